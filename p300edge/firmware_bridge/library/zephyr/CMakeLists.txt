# Add the folder above to EXTRA_ZEPHYR_MODULES, and set CONFIG_@PREFIX@_DETECTOR=y.
if(CONFIG_@PREFIX@_DETECTOR)
    include("${CMAKE_CURRENT_LIST_DIR}/../cmake/sources.cmake")
    set(sources ${P300_SOURCES} ${P300_BRIDGE_SOURCES} ${P300_HEADSET_SOURCES})
    zephyr_include_directories("${P300_SRC}")
    zephyr_library_named(p300)
    zephyr_library_sources(${sources})
    set_source_files_properties(${sources} PROPERTIES COMPILE_OPTIONS -O2)
    if(CONFIG_@PREFIX@_INTERRUPTS_IN_RAM) # the section of __ramfunc
        zephyr_library_compile_definitions("P300_IN_RAM=__attribute__((section(\".ramfunc\")))")
    endif()
endif()
