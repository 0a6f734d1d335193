"""The same two labels, as each tool saves them."""

import io
import json

import edfio
import numpy as np
import openpyxl

LABELS = [(1.5, 2.25, "snore"), (61.0, 62.5, "other")]

_PRAAT = 'File type = "ooTextFile"\nObject class = "TextGrid"\n\n'
_INTERVALS = [(0, 1.5, ""), (1.5, 2.25, "snore"), (2.25, 61, ""), (61, 62.5, "cough")]

REGIONS = [
    {"start": 1.5, "end": 2.25, "channel": 0, "labels": ["Snore"]},
    {"start": 61, "end": 62.5, "channel": 0, "labels": ["Cough"]},
]
UPLOAD = "/data/upload/1/ab12cd34-night.wav"
_AUDITION = "Name\tStart\tDuration\tTime Format\tType\tDescription\n"
_EAF = """<?xml version="1.0" encoding="UTF-8"?>
<ANNOTATION_DOCUMENT FORMAT="3.0" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance">
<HEADER TIME_UNITS="milliseconds">
<MEDIA_DESCRIPTOR MEDIA_URL="file:///C:/Sleep/night.wav" MIME_TYPE="audio/x-wav"/></HEADER>
<TIME_ORDER>
<TIME_SLOT TIME_SLOT_ID="a" TIME_VALUE="1500"/><TIME_SLOT TIME_SLOT_ID="b" TIME_VALUE="2250"/>
<TIME_SLOT TIME_SLOT_ID="c" TIME_VALUE="61000"/><TIME_SLOT TIME_SLOT_ID="d" TIME_VALUE="62500"/>
</TIME_ORDER>
<TIER TIER_ID="sounds">
<ANNOTATION><ALIGNABLE_ANNOTATION ANNOTATION_ID="1" TIME_SLOT_REF1="a" TIME_SLOT_REF2="b">
<ANNOTATION_VALUE>snore</ANNOTATION_VALUE></ALIGNABLE_ANNOTATION></ANNOTATION>
<ANNOTATION><ALIGNABLE_ANNOTATION ANNOTATION_ID="2" TIME_SLOT_REF1="c" TIME_SLOT_REF2="d">
<ANNOTATION_VALUE/></ALIGNABLE_ANNOTATION></ANNOTATION></TIER>
<TIER TIER_ID="kind" PARENT_REF="sounds">
<ANNOTATION><REF_ANNOTATION ANNOTATION_ID="3" ANNOTATION_REF="2">
<ANNOTATION_VALUE>cough</ANNOTATION_VALUE></REF_ANNOTATION></ANNOTATION></TIER>
</ANNOTATION_DOCUMENT>"""


def label_studio_csv(*annotations):
    rows = [
        f'{n},{annotator},{audio},{n},"{json.dumps(regions).replace(chr(34), chr(34) * 2)}",12.3'
        for n, (annotator, audio, regions) in enumerate(annotations, 1)
    ]
    return "\n".join(["annotation_id,annotator,audio,id,label,lead_time", *rows])


def _results(values):
    return [{"from_name": "label", "type": "labels", "value": value} for value in values]


def _scored(tag, events):
    return "\n".join(
        f"<ScoredEvent><{tag}>{name}</{tag}><Start>{start}</Start><Duration>{length}</Duration>"
        "</ScoredEvent>"
        for name, start, length in events
    )


def workbook(**sheets):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(saved)
    return saved.getvalue()


def edf_annotations(*events, rate_hz=None, label="EEG", **options):
    signal = np.sin(np.arange(70 * (rate_hz or 1)))
    signals = [edfio.EdfSignal(signal, rate_hz, label=label)] if rate_hz else []
    annotations = [edfio.EdfAnnotation(*event) for event in events]
    return edfio.Edf(signals, annotations=annotations, **options).to_bytes()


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
    "a class of numbers": "start,end,target\n1.5,2.25,1\n61,62.5,0\n",
    "french": "Début (en ms);Durée;Étiquette\n1500;750;ronflement\n61000;1500;cough\n",
    "units in words": "Start in ms,Ende (Millisekunden),Klasse\n1500,2250,1\n61000,62500,0\n",
    "a duration in seconds": "start_ms,duration,label\n1500,0.75,snore\n61000,1.5,cough\n",
    "ids beside the words": "start,end,class,label\n1.5,2.25,0,snore\n61,62.5,1,cough\n",
    "numbered rows": "1,1.5,2.25,snore\n2,61,62.5,cough\n",
    "a score before the word": "1.5,2.25,0.93,snore\n61,62.5,0.5,cough\n",
    "the word first": "snore,1.5,2.25\ncough,61,62.5\n",
    "elan": (
        "sounds\t\t00:00:01.500\t1.5\t00:00:02.250\t2.25\t00:00:00.750\t0.75\tsnore\n"
        "sounds\t\t00:01:01.000\t61.0\t00:01:02.500\t62.5\t00:00:01.500\t1.5\tcough\n"
    ),
    "elan, tiers as words": (
        '"#file:///C:/night.wav -- offset: 0, duration: 00:01:10.000 / 70.000 / 70000"\n\n'
        "snore\t\t1500\t2250\t750\t\ncough\t\t61000\t62500\t1500\t\n"
    ),
    "elan, a column a tier": (
        "Temps de départ - ss.msec\ttemps de fin - ss.msec\tAnn\troom\n"
        "1.5\t2.25\tsnore\t\n61.0\t62.5\t\tcough\n"
    ),
    "eaf": _EAF,
    "sonic visualiser regions": "1.500000000,7,0.750000000,snore\n61.000000000,0,1.500000000,cough",
    "sonic visualiser notes": (
        "1.500000000,90.5,0.750000000,0.8,snore\n61.000000000,200,1.500000000,1,cough"
    ),
    "sonic visualiser boxes": (
        "1.500000000,2.250000000,80,900.5,snore\n61.000000000,62.500000000,0,4000,cough"
    ),
    "sonic visualiser header": "TIME,VALUE,DURATION,LABEL\n1.5,0,0.75,snore\n61,1,1.5,cough",
    "svl": (
        '<?xml version="1.0"?>\n<!DOCTYPE sonic-visualiser>\n<sv><data>'
        '<model id="1" sampleRate="8000" dataset="0"/><dataset id="0" dimensions="3">\n'
        '<point frame="12000" value="0" duration="6000" label="snore"/>\n'
        '<point frame="488000" value="1" duration="12000" label="cough"/></dataset></data></sv>'
    ),
    "audition": _AUDITION
    + "snore\t0:01.500\t0:00.750\tdecimal\tCue\t\n"
    + "Marker 02\t1:01.000\t0:01.500\tdecimal\tCue\tcough",
    "audition in samples": _AUDITION
    + "snore\t72000\t36000\t48000 Hz\tCue\t\ncough\t2928000\t72000\t48000 Hz\tCue\t\n",
    "audition in frames": "Nom\tDébut\tDurée\tFormat temporel\tType\tDescription\n"
    + "snore\t00:00:01:12\t00:00:00:18\t24 fps\tCue\ncough\t00:01:01:00\t00:00:01:12\t24 fps\tCue",
    "label studio csv": label_studio_csv((1, UPLOAD, REGIONS)),
    "label studio json-min": json.dumps([{"audio": UPLOAD, "label": REGIONS, "annotator": 1}]),
    "label studio json": json.dumps(
        [
            {
                "annotations": [
                    {"result": _results([*REGIONS, {"start": 61, "end": 62.5, "text": ["dry"]}])},
                    {"result": _results([{**REGIONS[0], "start": 0}]), "was_cancelled": True},
                ],
                "predictions": [{"result": _results([{**REGIONS[0], "start": 1}])}],
                "data": {"audio": UPLOAD},
            },
            {"annotations": [], "data": {"audio": "not-yet-labelled.wav"}},
        ]
    ),
    "nsrr": "<PSGAnnotation><ScoredEvents>\n"
    + _scored(
        "EventConcept",
        [
            ("Recording Start Time", 0, 30000),
            ("Snore|Snore", 1.5, 0.75),
            ("Cough|Cough", 61, 1.5),
            ("Hypopnea|Hypopnea", 900, 12),
            ("Stage 1 sleep|1", 0, 30),
        ],
    )
    + "</ScoredEvents></PSGAnnotation>",
    "compumedics": "<CMPStudyConfig><ScoredEventSettings><ScoredEventSetting><Name>Snore</Name>"
    + "</ScoredEventSetting></ScoredEventSettings><ScoredEvents>"
    + _scored("Name", [("Snore", 1.5, 0.75), ("SpO2 artifact", 3, 9), ("Cough", 61, 1.5)])
    + "</ScoredEvents><SleepStages><SleepStage>1</SleepStage></SleepStages></CMPStudyConfig>",
    "rml": (
        '<PatientStudy xmlns="http://www.respironics.com/PatientStudy.xsd"><Acquisition>'
        "<RecordingStart>2026-03-01T23:10:00</RecordingStart></Acquisition><ScoringData><Events>\n"
        '<Event Family="Nasal" Type="Snore" Start="1.5" Duration="0.75"/>\n'
        '<Event Family="Respiratory" Type="ObstructiveApnea" Start="5" Duration="12"/>\n'
        '<Event Family="User" Type="Cough" Start="61" Duration="1.5"/></Events>\n'
        '<StagingData><Stage Type="Wake" Start="0"/></StagingData></ScoringData></PatientStudy>'
    ),
}

SHEET = [["Start", "End", "Label"], [1.5, 2.25, "snore"], [61, 62.5, "cough"]]
BINARY_FORMS = {
    "xlsx": workbook(notes=[["Slept badly."]], labels=[["My night"], [], *SHEET]),
    "edf+": edf_annotations(
        (0, 30, "Sleep stage ?"), (1.5, 0.75, "Snore@@Mic"), (30, 30, "1"), (61, 1.5, "Cough")
    ),
}
