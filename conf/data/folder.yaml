# Class folders, such as snore/ and other/, with an optional folder for each person.
_target_: snoreml.data.builders.folders.build_folder
path: ???
# What other folder names mean, as in +data.labels.kitchen=other.
labels: {}
licence: not stated
skip_unreadable: false
val_share: 0.15
test_share: 0.15
seed: 0
