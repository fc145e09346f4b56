add_stage(values USES corefile layouts libraries model naming runtime)
