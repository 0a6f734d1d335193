# The component on ESPHome's host platform. It ends once the microphone's silence is noticed.
esphome:
  name: host

host:

logger:
  level: WARN

external_components:
  - source: components
  - source: stand-ins

microphone:
  - platform: piped

snoreml:
  id: detector
  update_interval: never
  microphone:
    gain_factor: 16
  snoring:
    name: Snoring
    on_state_change:
      lambda: |-
        printf("snoring:%d\n", x.has_value() ? *x : -1);
        if (!x.has_value()) {
          id(detector).update();
          exit(0);
        }
  snore_count:
    name: Snores
    on_value:
      lambda: printf("snores:%g\n", x);
  snoring_time:
    name: Snoring time
    on_value:
      lambda: printf("snoring_time:%g\n", x);
  score:
    name: Score
    on_value:
      lambda: printf("score:%g\n", x);
