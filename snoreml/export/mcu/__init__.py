"""The microcontroller target: an int8 network, as a .tflite file and as a streaming C library."""
