add_stage(naming USES runtime model libraries)
