defaults: [common, _self_]

# Where the nights are logged.
nights_folder: nights
# The file for the plan.
output: plan.json
# How far ahead waking is announced.
lead_s: 600
# How long each check listens.
check_s: 30
# How long a snore in a check puts the next one off.
extension_s: 300
# The power that the detector draws. The default is a Nexus S's: give your own device's.
detector_mw: 303
# The power of the accelerometer that it is compared with.
accelerometer_mw: 194
# Shorter nights are left out.
shortest_night_s: 3600
# How many of the latest nights count.
newest_nights: 60

hydra:
  help:
    header: |
      Plan when a phone may switch its sensors off, from three or more logged nights.
