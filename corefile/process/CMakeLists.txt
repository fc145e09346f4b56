add_stage(corefile/process USES corefile/cpu corefile/memory)
