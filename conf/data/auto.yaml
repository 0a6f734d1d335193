# `public` when it is on disk or can be downloaded, and otherwise `demo`.
_target_: snoreml.data.builders.public.build_auto
