add_stage(analysis USES corefile/cpu corefile/memory corefile/process layouts model naming runtime values)
