include(GNUInstallDirs)

set(man_page "${PROJECT_BINARY_DIR}/ghc-core-analyze.1")
add_custom_command(TARGET ghc-core-analyze POST_BUILD VERBATIM BYPRODUCTS "${man_page}"
  COMMAND "${PROJECT_SOURCE_DIR}/packaging/make-man-page" "${man_page}" ${CMAKE_CROSSCOMPILING_EMULATOR} $<TARGET_FILE:ghc-core-analyze>)

install(TARGETS ghc-core-analyze)
install(FILES "${man_page}" DESTINATION "${CMAKE_INSTALL_MANDIR}/man1")
install(FILES packaging/completion.bash RENAME ghc-core-analyze
        DESTINATION "${CMAKE_INSTALL_DATADIR}/bash-completion/completions")
# Debian's zsh looks in the first under /usr, and in the second under /usr/local.
foreach(folder vendor-completions site-functions)
  install(FILES packaging/completion.zsh RENAME _ghc-core-analyze DESTINATION "${CMAKE_INSTALL_DATADIR}/zsh/${folder}")
endforeach()
install(FILES README.md LICENSE TYPE DOC)
install(DIRECTORY docs editors TYPE DOC)
install(PROGRAMS scripts/triage.slurm scripts/report-new-crashes scripts/run-in-ci scripts/core-handler DESTINATION "${CMAKE_INSTALL_DATADIR}/ghc-core-analyze")

set(CPACK_GENERATOR DEB)
set(CPACK_STRIP_FILES ON)
set(CPACK_PACKAGE_CONTACT "The ghc-core-analyze contributors")
set(CPACK_PACKAGE_DESCRIPTION_SUMMARY "C and Haskell stack traces from the core of a Haskell program")
set(CPACK_PACKAGE_DESCRIPTION "Reads a core and its executable, stripped or not, and says what died, where and why.")
set(CPACK_RESOURCE_FILE_LICENSE "${PROJECT_SOURCE_DIR}/LICENSE")
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION devel)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
# These are loaded only when needed, so no tool can find them.
set(CPACK_DEBIAN_PACKAGE_DEPENDS "libarchive13 | libarchive13t64")
set(CPACK_DEBIAN_PACKAGE_SUGGESTS "libdebuginfod1 | libdebuginfod1t64")
include(CPack)
