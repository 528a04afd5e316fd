# Written by `p300edge firmware`. In your project:
#   add_subdirectory(<this folder> p300)
#   target_link_libraries(<your target> PRIVATE p300)
cmake_minimum_required(VERSION 3.13)
project(p300 LANGUAGES C)

# The detector: front end, network, stream and speller.
add_library(p300 STATIC
    @MODEL_SOURCES@)
target_include_directories(p300 PUBLIC src)
target_compile_features(p300 PUBLIC c_std_99)

# The serial protocol, for `p300edge score --port` and for uploading weights.
add_library(p300_bridge STATIC
    src/p300_bridge.c
    src/p300_frame.c
    src/p300_selftest.c
    src/p300_store.c)
target_link_libraries(p300_bridge PUBLIC p300)
