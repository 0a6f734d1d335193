# The public corpora, split by person or source recording. Missing files are downloaded.
_target_: snoreml.data.builders.public.build_public
# The corpora to take. `everyday` may be added, as data=household does.
corpora: [khan, esc50, audioset, breathing, backgrounds, rooms]
