# `public` and the `everyday` corpus: three more hours of pets, appliances, yawns and ambiences.
_target_: snoreml.data.builders.public.build_household
