_target_: hydra_plugins.snoreml_ray.RayLauncher
# A running cluster, as HOST:PORT. null starts one on this machine's loopback.
address: null
# The cores of a cluster that is started here; null takes all.
cpus: null
cpus_a_job: 1
gpus_a_job: 0
