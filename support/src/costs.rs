//! What things cost on the console. Every figure of the speed model stands here.
//!
//! Instructions and SDRAM accesses were counted in the firmware's Release build on a simulated
//! Cortex-M7. The cycles that each takes were chosen to suit four timings that the firmware's
//! authors published. No board has measured any of it, so replace them when one does.

/// The core's cycles in a millisecond.
pub const CYCLES_PER_MS: f64 = 480_000.0;
/// The cycles of an instruction, of an SDRAM read and of an SDRAM write.
const CYCLES: [f64; 3] = [1.0, 70.0, 17.0];
/// How much quicker and slower than these figures a board may prove.
pub const UNCERTAINTY: [f64; 2] = [0.65, 1.35];

/// The panel's period. Each redrawn area waits for its next vertical blank.
pub const BLANK_MS: f64 = 16.98;
/// Starting a cart, with its card requests.
pub const LAUNCH_MS: f64 = 47.0;
/// Reading the touch controller while a finger is down.
pub const TOUCH_MS: f64 = 1.9;
/// Writing a small save, if no block has to be erased.
pub const COMMIT_MS: f64 = 5.0;
/// `print` waits this long for each byte.
pub const UART_BYTE_MS: f64 = 0.087;
/// The bytes read from the card in a millisecond, from an aligned offset and from any other.
pub const CARD_BYTES_PER_MS: [f64; 2] = [4900.0, 1500.0];

const fn cycles(instructions: f64, reads: f64, writes: f64) -> f64 {
    instructions * CYCLES[0] + reads * CYCLES[1] + writes * CYCLES[2]
}

/// Each line gives instructions, reads and writes, and then any cycles of DMA2D.
macro_rules! costs {
    ($($name:ident = $i:literal, $r:literal, $w:literal $(+ $dma:literal)?, $what:literal;)*) => {$(
        #[doc = concat!($what, ", in cycles.")]
        pub const $name: f64 = cycles($i as f64, $r as f64, $w as f64) $(+ $dma as f64)?;
    )*};
}

costs! {
    // Lua. Opcodes are without allocation and collection.
    MOVE = 18, 2.9, 2.5, "A move, load, jump or test";
    ARITHMETIC = 42, 6.1, 3.1, "Arithmetic, with a share for integers made floats";
    DIVISION = 110, 8, 5, "`//`, `%` or `^`";
    COMPARISON = 37, 6.8, 0.1, "A comparison";
    FIELD = 55, 15, 2.8, "A table access by name, or `#`";
    INDEX = 45, 11, 4, "A table access by integer or variable";
    MISS = 64, 9.8, 4.5, "An access that finds no value at once";
    NEW_KEY = 174, 22, 8.3, "A new key in a table's hash part";
    TABLE_SLOT = 26, 2.6, 3, "A slot of a table that is resized";
    CONSTRUCTOR = 120, 20, 17, "Making or filling a table, or a closure";
    CALL = 90, 17, 9.3, "A call";
    RETURN = 30, 9.4, 4.3, "A return";
    VARARG = 48, 9.9, 5.3, "`...`, or closing a scope";
    LOOP_START = 141, 12, 10, "The start of a numeric loop";
    LOOP_TURN = 31, 8.7, 6.1, "A turn of a numeric loop";
    ITERATION = 197, 37, 30, "A turn of a generic loop";
    CONCAT_PART = 68, 16, 1, "An operand of `..`";
    STRING = 68, 13, 3.4, "Making a string";
    SHORT_BYTE = 15, 1.3, 0.32, "A byte of a string of up to 40";
    LONG_BYTE = 4.2, 0.45, 1, "A byte of a longer one";
    MARK = 15, 2.2, 0.21, "A unit of the collector's marking";
    SWEEP = 70, 16, 3.8, "A unit of its sweeping";
    LIGHT_FUNCTION = 75, 9.6, 3.6, "`floor`, `type` and the like";
    MEDIUM_FUNCTION = 149, 23, 6.8, "`min`, `sin`, `next` and the like";
    HEAVY_FUNCTION = 269, 35, 11, "Any other library function";
    FORMAT = 1710, 200, 43, "`string.format`";
    ELEMENT = 150, 26, 7, "An element that the `table` library reads";
    PATTERN_STEP = 35, 2.7, 0, "A step of pattern matching";

    // The Lua heap, which is searched from its start.
    ALLOCATE = 182, 5.7, 8.5, "An allocation";
    USED_BLOCK = 7, 2, 0, "A block in use that it passes";
    FREE_BLOCK = 9.9, 3, 0, "A free block that is too small for it";
    FREE = 125, 9.7, 3.6, "Freeing a block";
    RESIZE = 111, 8.7, 5.3, "Resizing a block";
    MOVED_BYTE = 3.7, 0.98, 0.95, "A byte of a block that has to move";

    // The console's API.
    CREATE = 16000, 570, 190, "Making a container or a label";
    CREATE_LARGE = 52000, 780, 250, "Making a button or an image";
    PATCH = 1790, 279, 42, "`ui.patch`";
    PATCH_IMAGE = 1710, 249, 14, "Its extra for an image";
    PROPERTY = 900, 88, 13, "A property that is given";
    RECT = 6470, 80, 17, "Its extra for `rect`, of which two numbers change";
    DELETE = 7210, 128, 34, "`ui.delete`";
    VIEW_PIXEL = 35, 4.3, 5, "A pixel of an image's view that is copied";
    LOG = 5480, 114, 12, "A call of `log`";
    PRINT = 1320, 89, 15, "A call of `print`, without the UART";
    STORAGE = 789, 104, 23, "A call of `storage`";
    LUA_STEP = 2010, 230, 107, "The runtime's share of a Lua step";
    MAIN_LOOP = 252000, 0, 0, "An iteration of the main loop";

    // Layout and drawing. Pixels are counted after clipping.
    INVALIDATE = 2150, 0, 0, "Marking an area for redrawing";
    INVALIDATE_WIDGET = 130, 0, 0, "Its extra for each widget";
    LAYOUT = 17000, 0, 0, "Laying out one object";
    GLYPH_LOOKUP = 496, 0, 0, "Finding a glyph, to measure or draw it";
    AREA = 35000, 2.6, 0, "Redrawing an area";
    AREA_WIDGET = 524, 0, 0, "Its extra for each widget";
    TASK = 11800, 3, 0, "One thing to draw";
    CLEAR_PIXEL = 16, 0, 4, "Clearing a pixel of the area";
    COPY_PIXEL = 16, 4, 4, "Copying one between the two frame buffers";
    SPAN = 450, 0, 0, "A row or a glyph that is blended through a mask";
    SQUARE_PIXEL = 0.62, 0, 0 + 7, "An opaque pixel without rounding, by DMA2D";
    SQUARE_BLEND_PIXEL = 1.5, 0, 0 + 21, "A translucent one";
    PLAIN_PIXEL = 2, 0, 1, "An opaque pixel of a rounded fill or a border";
    MASKED_PIXEL = 55, 1, 3.9, "A pixel of text, of a shadow, or beside a corner";
    TRANSLUCENT_PIXEL = 68, 1, 4, "A pixel of a translucent rounded fill";
    SHADOW_CORNER_PIXEL = 49, 0, 0.18, "A pixel of the square in which a shadow's corner is worked out";
    IMAGE_PIXEL = 39, 2.1, 4, "A pixel of an image";
    IMAGE_BLEND_PIXEL = 75, 2.5, 4, "One of an image with `alpha`";
    SCALED_PIXEL = 111, 3.8, 0, "Its extra in a scaled image";
}
