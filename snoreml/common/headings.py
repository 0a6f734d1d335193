"""What people and tools call a table's columns, in the common European languages.

The first name that a table has wins. Case, accents, punctuation and units do not matter.
"""


def _names(*groups: str) -> tuple[str, ...]:
    return tuple(" ".join(groups).split())


DATE = _names("date datum fecha dato päivämäärä pvm дата start_date startdatum")
# These head other things too, so only their cells can say that they hold dates.
PERHAPS_DATE = _names("day data tag jour día giorno dag night nacht nuit noche notte")
YEAR = _names("year jahr année año anno ano jaar år rok")
MONTH = _names("month monat mois mes mese maand månad miesiąc")
DAY = _names("day tag jour día giorno dag dzień")
# Days on which a row was written, and not those of the night.
BOOKKEEPING = _names(
    "creat updat modif label annot scor export download review edit birth erstell geburt"
)

CLOCK = _names(
    "zeit uhrzeit zeitstempel heure temps horodatage hora tiempo ora orario tempo tijd tijdstip",
    "tid klokkeslett czas godzina aika čas idő время clock clock_time time_of_day local_time",
    "datum_zeit datum_uhrzeit date_heure fecha_hora data_ora datum_tijd",
)
START = _names(
    "start start_time begin begin_time onset onset_time from tmin t_start event_start event_onset",
    "beginn début inicio anfang startzeit anfangszeit von heure_de_début hora_de_inicio desde",
    "inizio ora_inizio begintijd starttijd van starttid początek alku začátek начало",
    "start_timestamp start_datetime time_start started started_at xmin time timestamp datetime",
    *CLOCK,
)
END = _names(
    "end end_time stop stop_time offset offset_time to finish tmax t_end event_end event_offset",
    "ende fin endzeit bis heure_de_fin hora_de_fin hasta fine ora_fine fim einde eind eindtijd",
    "tot slut slutt sluttid koniec loppu konec конец end_timestamp end_datetime time_end ended",
    "ended_at xmax",
)
DURATION = _names(
    "duration length dur delta_time dauer durée duración länge durata duração duur varighet",
    "varaktighet czas_trwania kesto trvání длительность",
)
# These can only mean the class, so a number under one of them is a class too.
CLASS = _names(
    "target y is_snoring has_snore class_name class_label label_name class_id label_id",
    "ground_truth klasse classe clase klasa kategorie catégorie categoría étiquette etiqueta",
    "etichetta etykieta schnarchen ronflement ronquido метка класс",
)
LABEL = _names(
    "label event_label labels annotation class event type event_type sound category species tag",
    "is_snore snore snoring text trial_type",
    *CLASS,
)
FILE = _names(
    "file filename audio audio_file recording path begin_file begin_path segment_id wav fname",
    "file_path audio_path audio_filename wav_file sound_file recording_id recording_name file_id",
    "datei dateiname aufnahme fichier enregistrement archivo fichero grabación arquivo ficheiro",
    "registrazione bestand bestandsnaam opname fil filnavn filnamn plik nagranie tiedosto файл",
)
# One table may hold several of these, each with its own recording.
PERHAPS_FILE = _names("night session take clip video nacht nuit noche notte")
PERSON = _names(
    "person subject sleeper participant patient speaker subject_id participant_id patient_id",
    "person_id proband personne sujet persona sujeto soggetto persoon",
)
