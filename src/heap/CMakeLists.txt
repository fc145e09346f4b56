add_stage(heap USES corefile layouts model naming runtime values)
