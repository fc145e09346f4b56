add_stage(heap USES values)
