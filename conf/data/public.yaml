# All the public corpora, split by person or source recording. Missing files are downloaded.
_target_: snoreml.data.builders.public.build_public
corpora: [khan, esc50, audioset, breathing, backgrounds, rooms]
