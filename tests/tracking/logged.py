"""Runs with made-up figures, logged as the verbs log theirs."""

from snoreml.tracking.runs import tracked_run


def trained(name, ap=0.5, model="rnn", detector=None, steps=3):
    tags = {"model": model, "data": "made up", "test_fingerprint": "0123", "generated": "false"}
    with tracked_run(name, "train", tags) as run:
        run.log_params({"augment": {"_target_": name}, "fit": {"steps": steps}, "seed": 0})
        for step in range(1, steps + 1):
            curves = {"fit_train_loss": 1 / step, "fit_val_loss": 1 / step, "fit_val_ap": ap}
            run.log_curves(curves, step)
        recalls = {f"test_bedroom_recall_{db}db": ap / 2 + db / 100 for db in (0, 5, 15)}
        costs = {"parameters": 300, "size_bytes": 1200, "times_real_time": 900, "fit_seconds": 1}
        run.log_metrics({"test_ap": ap, "test_bedroom_false_events_per_hour": 7} | recalls | costs)
        if detector:
            run.log_model(detector)
    return run
