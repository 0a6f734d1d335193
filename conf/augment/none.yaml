_target_: snoreml.augment.waveform.Augmentation
