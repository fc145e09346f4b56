add_stage(model USES layouts)
