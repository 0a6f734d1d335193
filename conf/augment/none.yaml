_target_: snoreml.training.augment.Augmentation
