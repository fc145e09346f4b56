add_stage(heap USES corefile/process layouts model naming runtime values)
