defaults:
  - common
  - _self_

# Names or ids, such as [a,b]. By default, the newest runs with figures.
runs: null
# How many of the newest runs to list.
limit: 20
# Whose figures to compare: val, test, or all, which `evaluate split=all` logs.
split: test
# The plot of quality against size: a .png, .svg or .pdf file, or null for none.
plot_file: compare.png
# Train zoo_models on zoo_data, where that is not yet done, and compare them with `pretrained`.
zoo: false
# The models that zoo=true trains.
zoo_models: [snorenet, dscnn, cnn_mfcc, rnn, crnn, knn, qda, ler, yamnet]
# The dataset that zoo=true trains and tests them on.
zoo_data: public

hydra:
  help:
    header: |
      Print runs as one table of quality, size and speed, and plot it.
      Fine-tuned runs follow, with their figures before and after.
    footer: |
      Examples:
        snoreml compare runs=[NAME,NAME]
        snoreml compare split=val
        snoreml compare zoo=true
