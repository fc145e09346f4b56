add_stage(model USES support layouts)
