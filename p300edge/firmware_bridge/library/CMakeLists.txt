# Written by `p300edge firmware`. In your project:
#   add_subdirectory(<this folder> p300)
#   target_link_libraries(<your target> PRIVATE p300)
# The folder is also an ESP-IDF component and, by zephyr/module.yml, a Zephyr module.
cmake_minimum_required(VERSION 3.13)
include("${CMAKE_CURRENT_LIST_DIR}/cmake/sources.cmake")

if(ESP_PLATFORM AND (CMAKE_BUILD_EARLY_EXPANSION OR COMPONENT_DIR STREQUAL CMAKE_CURRENT_LIST_DIR))
    idf_component_register(SRCS ${P300_SOURCES} ${P300_BRIDGE_SOURCES} ${P300_HEADSET_SOURCES}
        INCLUDE_DIRS src)
    target_compile_options(${COMPONENT_LIB} PRIVATE -O2)
    if(CONFIG_@PREFIX@_INTERRUPTS_IN_RAM) # the section of IRAM_ATTR
        target_compile_definitions(${COMPONENT_LIB} PRIVATE
            "P300_IN_RAM=__attribute__((section(\".iram1\")))")
    endif()
    return()
endif()

project(p300 LANGUAGES C)

# The detector: front end, network, stream and speller.
add_library(p300 STATIC ${P300_SOURCES})
target_include_directories(p300 PUBLIC src)
target_compile_features(p300 PUBLIC c_std_99)

# The serial protocol, for `p300edge score --port` and for uploading weights.
add_library(p300_bridge STATIC ${P300_BRIDGE_SOURCES})
target_link_libraries(p300_bridge PUBLIC p300)

# A headset but for its hardware: the ADS1299's driver, markers, and recording.
add_library(p300_headset STATIC ${P300_HEADSET_SOURCES})
target_link_libraries(p300_headset PUBLIC p300_bridge)

include(cmake/flags.cmake)
