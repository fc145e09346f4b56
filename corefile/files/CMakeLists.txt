add_stage(corefile/files USES corefile/process PRIVATE ${CMAKE_DL_LIBS})
