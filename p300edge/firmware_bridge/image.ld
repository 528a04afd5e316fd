/* A bare image for the simulator: no vector table, and no start-up code. */
MEMORY
{
    FLASH (rx) : ORIGIN = 0x00000000, LENGTH = 256M
    RAM (rw) : ORIGIN = 0x20000000, LENGTH = 256M
}

SECTIONS
{
    /* Nothing lies at address 0, which is NULL. */
    .text ORIGIN(FLASH) + 0x400 : { *(.text .text.*) *(.rodata .rodata.* .srodata*) } > FLASH
    .data : { *(.data .data.* .sdata*) } > RAM
    .bss (NOLOAD) : { *(.bss .bss.* .sbss* COMMON) } > RAM
    /DISCARD/ : { *(.ARM.exidx* .ARM.extab* .eh_frame) }
}
