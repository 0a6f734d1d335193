defaults: [common, _self_]

nights_folder: nights
output: plan.json
lead_s: 600
check_s: 30
extension_s: 300
detector_mw: 303
accelerometer_mw: 194
shortest_night_s: 3600
newest_nights: 60

hydra:
  help:
    header: |
      Plan when a phone may switch its sensors off, from three or more logged nights.
    footer: |
      Waking is announced lead_s ahead. A check listens for check_s, and a snore in it puts the
      next one off by extension_s. The powers are a Nexus S's: give your own device's.
