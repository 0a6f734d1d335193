# A manifest that is already written, such as one that was made in Python.
_target_: snoreml.data.builders.saved.build_saved
# The JSON file that `Manifest.save` wrote.
path: ???
