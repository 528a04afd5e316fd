# Builds the libraries for the processor of whatever links them, and optimised even if that is not:
# the kernels are several times slower at -Og or -O0.

set(P300_OPTIMIZE "" CACHE STRING "For the detector's own files. Default: -O2, or -Os in a build for size")
set(level "${P300_OPTIMIZE}")
if(NOT level AND CMAKE_C_COMPILER_ID MATCHES "GNU|Clang" AND NOT MSVC)
    set(level "$<IF:$<CONFIG:MinSizeRel>,-Os,-O2>")
    if(CMAKE_C_FLAGS MATCHES "(^| )(-O[sz])( |$)")
        set(level "${CMAKE_MATCH_2}")
    endif()
endif()

foreach(library p300 p300_bridge p300_headset)
    # On its files, since those options come after any that a target inherits.
    get_target_property(sources ${library} SOURCES)
    set_source_files_properties(${sources} PROPERTIES COMPILE_OPTIONS "${level}")
    if(TARGET zephyr_interface)
        target_link_libraries(${library} PRIVATE zephyr_interface)
    endif()
endforeach()

# The first target in a folder, or below it, that links one of the libraries.
function(p300_find_user folder result)
    get_property(targets DIRECTORY "${folder}" PROPERTY BUILDSYSTEM_TARGETS)
    get_property(folders DIRECTORY "${folder}" PROPERTY SUBDIRECTORIES)
    list(REMOVE_ITEM targets p300 p300_bridge p300_headset)
    foreach(target IN LISTS targets)
        get_target_property(links ${target} LINK_LIBRARIES)
        if(p300 IN_LIST links OR p300_bridge IN_LIST links OR p300_headset IN_LIST links)
            set(${result} ${target} PARENT_SCOPE)
            return()
        endif()
    endforeach()
    foreach(below IN LISTS folders)
        p300_find_user("${below}" ${result})
        if(${result})
            set(${result} ${${result}} PARENT_SCOPE)
            return()
        endif()
    endforeach()
endfunction()

# CPU flags that are on a target, and not in CMAKE_C_FLAGS, would never reach a library that it
# links. This copies those that choose the processor and the ABI.
function(p300_take_cpu_flags)
    set(p300_user "")
    p300_find_user("${CMAKE_SOURCE_DIR}" p300_user)
    if(NOT p300_user)
        return()
    endif()
    set(wanted "^(SHELL:)?(-m|--target=|--sysroot=|--?specs=|-f(no-)?(short-enums|freestanding)$)")
    foreach(library p300 p300_bridge p300_headset)
        target_compile_options(${library} PRIVATE
            "$<FILTER:$<TARGET_PROPERTY:${p300_user},COMPILE_OPTIONS>,INCLUDE,${wanted}>")
    endforeach()
endfunction()

# With an older CMake, call target_link_libraries(p300 PUBLIC <the target with the flags>).
if(CMAKE_VERSION VERSION_GREATER_EQUAL 3.19)
    cmake_language(DEFER DIRECTORY "${CMAKE_SOURCE_DIR}" CALL p300_take_cpu_flags)
endif()
