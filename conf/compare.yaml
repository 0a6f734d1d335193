defaults:
  - common
  - _self_

# Names or ids, such as [a,b]. By default, the newest runs with figures.
runs: null
limit: 20
split: test
plot_file: compare.png
# Train zoo_models on zoo_data, where that is not yet done, and compare them with `pretrained`.
zoo: false
zoo_models: [cnn_mfcc, rnn, crnn, knn, qda, ler, yamnet]
zoo_data: public

hydra:
  help:
    header: |
      Print runs as one table of quality, size and speed, and plot it.
    footer: |
      Examples:
        snoreml compare runs=[NAME,NAME]
        snoreml compare split=val
        snoreml compare zoo=true
