add_stage(naming USES corefile layouts libraries model runtime)
