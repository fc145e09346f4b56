add_stage(values USES corefile/cpu layouts libraries model naming runtime)
