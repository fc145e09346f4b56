add_stage(naming USES runtime report libraries)
