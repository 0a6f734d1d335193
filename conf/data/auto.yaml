# `public`, or `demo` when that is not on disk and none of its hosts answers.
_target_: snoreml.data.builders.public.build_auto
