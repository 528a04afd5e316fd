# The reference headset: a Raspberry Pi Pico and an ADS1299. With PICO_SDK_PATH set:
#   cmake -S <this folder> -B build && cmake --build build
# Then hold BOOTSEL, plug the Pico in, and copy build/headset.uf2 onto its drive.
cmake_minimum_required(VERSION 3.13)

set(PICO_SDK_PATH "$ENV{PICO_SDK_PATH}" CACHE PATH "The Raspberry Pi Pico SDK, 2.0 or later")
if(NOT EXISTS "${PICO_SDK_PATH}/pico_sdk_init.cmake")
    unset(PICO_SDK_PATH CACHE)
    message(FATAL_ERROR "No Pico SDK was found; set PICO_SDK_PATH to its folder")
endif()
set(PICO_NO_PICOTOOL 1) # the SDK would download it, only to write the .uf2
include("${PICO_SDK_PATH}/pico_sdk_init.cmake")
project(headset C CXX ASM)
pico_sdk_init()

add_subdirectory(../.. p300)
add_executable(headset main.c amplifier.c serial.c slots.c)
target_link_libraries(headset PRIVATE p300_headset
    pico_runtime pico_time hardware_flash hardware_gpio hardware_spi hardware_uart hardware_watchdog)
set_source_files_properties(main.c amplifier.c serial.c slots.c
    PROPERTIES COMPILE_OPTIONS "-Wall;-Wextra")

find_package(Python3 REQUIRED COMPONENTS Interpreter) # the SDK needs it too
add_custom_command(TARGET headset POST_BUILD VERBATIM
    COMMAND "${CMAKE_OBJCOPY}" -O binary "$<TARGET_FILE:headset>" headset.bin
    COMMAND "${Python3_EXECUTABLE}" "${CMAKE_CURRENT_SOURCE_DIR}/write_uf2.py" headset.bin headset.uf2)
