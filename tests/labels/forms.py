"""The same two labels, as each tool saves them."""

LABELS = [(1.5, 2.25, "snore"), (61.0, 62.5, "other")]

_PRAAT = 'File type = "ooTextFile"\nObject class = "TextGrid"\n\n'
_INTERVALS = [(0, 1.5, ""), (1.5, 2.25, "snore"), (2.25, 61, ""), (61, 62.5, "cough")]

FORMS = {
    "audacity": "1.500000\t2.250000\tsnore\n61.000000\t62.500000\tcough\n",
    "audacity with frequencies": "1.5\t2.25\tsnore\n\\\t80.0\t900.5\n61\t62.5\tcough\n\\\t-1\t-1\n",
    "audacity with commas": "1,500000\t2,250000\tSnore 1\r\n61,000000\t62,500000\tCough\r\n",
    "raven": (
        "Selection\tView\tChannel\tBegin Time (s)\tEnd Time (s)\tLow Freq (Hz)\tAnnotation\n"
        "1\tWaveform 1\t1\t1.5\t2.25\t80.0\tsnore\n1\tSpectrogram 1\t1\t1.5\t2.25\t80.0\tsnore\n"
        "2\tSpectrogram 1\t1\t61\t62.5\t80.0\tcough\n"
    ),
    "raven of a file sequence": (
        "Selection\tBegin Time (s)\tEnd Time (s)\tBegin File\tFile Offset (s)\tSpecies\n"
        "1\t601.5\t602.25\tb.wav\t1.5\tsnore\n2\t661\t662.5\tb.wav\t61\tcough\n"
    ),
    "praat": _PRAAT
    + "xmin = 0\nxmax = 62.5\ntiers? <exists>\nsize = 1\nitem []:\n item [1]:\n"
    + ' class = "IntervalTier"\n name = "a ""b"" 2"\n'
    + " xmin = 0\n xmax = 62.5\n intervals: size = 4\n"
    + "".join(
        f' intervals [{n}]:\n  xmin = {start}\n  xmax = {end}\n  text = "{word}"\n'
        for n, (start, end, word) in enumerate(_INTERVALS, 1)
    ),
    "praat, short": _PRAAT
    + '0\n62.5\n<exists>\n1\n"IntervalTier"\n"sounds"\n0\n62.5\n4\n'
    + "".join(f'{start}\n{end}\n"{word}"\n' for start, end, word in _INTERVALS),
    "audioset": (
        "segment_id\tstart_time_seconds\tend_time_seconds\tlabel\n"
        "abcdefghijk_30000\t1.5\t2.25\t/m/01d3sd\nabcdefghijk_30000\t61.0\t62.5\t/m/01b_21\n"
    ),
    "dcase": "filename\tonset\toffset\tevent_label\na.wav\t1.5\t2.25\tSnore\na.wav\t61\t62.5\tDog",
    "dcase, no header": "a.wav\thome\t1.5\t2.25\tsnore\tm\na.wav\thome\t61\t62.5\tcough\tm\n",
    "spaces": "1.5 2.25 loud snore\n61 62.5 no snoring\n",
    "durations": "Event;Start;Duration (s)\nSnoring;00:01,5;0,75\nCough;01:01;1,5\n",
    "an unnamed column of words": "Beginn;Ende;Geräusch\n1,5;2,25;Schnarchen\n61;62,5;cough\n",
    "ones and zeros": "start_s,end_s,is_snore\n61,62.5,0\n1.5,2.25,1\n",
}
