# Khan's 1,000 clips alone.
_target_: snoreml.data.builders.khan.build_khan
# contiguous keeps neighbouring clips together; random is the paper's 700/200/100 by clip.
split: contiguous
# Shuffles the clips for split=random.
seed: 0
