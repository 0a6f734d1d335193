# Google's YAMNet, from SNOREML_YAMNET or downloaded once.
yamnet: {kind: yamnet}
