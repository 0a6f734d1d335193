defaults: [common, _self_]

# The model: a run's id or name, latest, pretrained, or a bundle's folder.
run: pretrained
# A file, or - for standard input; by default the microphone.
input: null
# The microphone's number, or part of its name.
device_name: null
# The sample rate of the microphone or of raw PCM; by default the device's or the model's.
rate: null
# The channels of raw PCM, which is signed 16-bit little-endian.
channels: 1
# Take a file at playing speed, as if it were live.
realtime: false
# When a recording began, such as 2026-03-14T23:05.
start: null
# From 0 to 1; by default the model's own.
threshold: null
# now, wait (for the page's Start) or resume (as it was last left).
begin: now
# Where the nights are logged.
nights_folder: nights
# A folder for events.csv, as `detect` writes it.
output: null
# Keep sounds in this folder; otherwise no audio is stored.
record_folder: null
# The gadget's Bluetooth address.
gadget_address: null
# The gadget's Bluetooth service.
service_uuid: 6e400001-b5a3-f393-e0a9-e50e24dcca9e
# The characteristic that takes the status byte.
characteristic_uuid: 6e400002-b5a3-f393-e0a9-e50e24dcca9e
# Serve the page.
page: true
# 0.0.0.0 lets a phone open the page, and needs a token.
host: 127.0.0.1
# The page's port; 0 takes a free one.
port: 8765
# The page's password; by default the variable SNOREML_TOKEN.
token: null

hydra:
  help:
    header: |
      Listen through the night, log it, tell the gadget, and serve a page. Ctrl-C quits.
    footer: |
      snoreml listen                                the microphone, or device_name=PART_OF_NAME
      snoreml listen begin=wait                     until Start is pressed on the page
      snoreml listen host=0.0.0.0 token=SECRET      let a phone open the page
      snoreml listen gadget_address=AA:BB:CC:DD:EE:FF
      snoreml listen record_folder=sounds           keep sounds; otherwise no audio is stored
      snoreml listen input=night.wav start=2026-03-14T23:05 output=found
      arecord -t raw -f S16_LE -r 48000 | snoreml listen input=- rate=48000
