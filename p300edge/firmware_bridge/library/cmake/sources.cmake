get_filename_component(P300_SRC "${CMAKE_CURRENT_LIST_DIR}/../src" ABSOLUTE)
set(P300_SOURCES
    @MODEL_SOURCES@)
set(P300_BRIDGE_SOURCES p300_bridge.c p300_frame.c p300_selftest.c p300_store.c)
set(P300_HEADSET_SOURCES p300_ads1299.c p300_headset.c p300_markers.c p300_sample.c)
foreach(sources P300_SOURCES P300_BRIDGE_SOURCES P300_HEADSET_SOURCES)
    list(TRANSFORM ${sources} PREPEND "${P300_SRC}/")
endforeach()
