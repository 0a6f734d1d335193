defaults: [common, _self_]

run: pretrained
input: null
device_name: null
rate: null
channels: 1
realtime: false
start: null
threshold: null
begin: now
nights_folder: nights
output: null
record_folder: null
gadget_address: null
service_uuid: 6e400001-b5a3-f393-e0a9-e50e24dcca9e
characteristic_uuid: 6e400002-b5a3-f393-e0a9-e50e24dcca9e
page: true
host: 127.0.0.1
port: 8765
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
