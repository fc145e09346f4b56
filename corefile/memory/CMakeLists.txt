add_stage(corefile/memory USES support)
