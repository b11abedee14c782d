//! The list. An entry is a constant, its name, its kind, its meaning and its remedy.
//!
//! Scripts rely on names, so one is never changed or reused. After an edit, run `cargo xtask docs`.

use super::{Code, Section};
use crate::Kind;

const DAMAGED: &str = "get an undamaged copy of the cart, or pack it again";
const UPGRADE: &str = "upgrade it with `cartbench convert OLD.bin NEW.bin`, or pack it again";
const WHAT_TO_PRESS: &str = "hold BOOT0, press and release RESET, let go of BOOT0, and run the \
    command again; if that fails, check the power, that no other program reads the port, that the adapter's TX goes to PA10, its RX \
    to PA9 and ground to ground, and that no computer is on the console's own USB port";

const SAFE_NUMBERS: &str = "put \"safe_numbers\": true under \"build\" in pack.json, or use \
    `cartbench convert --safe-numbers OLD.bin NEW.bin`";
/// In place of that advice, for a cart that follows it already.
pub const BEYOND_SAFE_NUMBERS: &str = "safe numbers do not reach `..` in text that is given to \
    `load`, or a number raised as an error: call tostring there, or load the code with `require`";

macro_rules! codes {
    ($($title:literal {
        $($constant:ident = $name:literal, $kind:ident, $meaning:literal, $remedy:expr;)*
    })*) => {
        $($(
            #[doc = $meaning]
            pub const $constant: Code = Code {
                name: $name,
                kind: Kind::$kind,
                meaning: $meaning,
                remedy: $remedy,
            };
        )*)*

        /// Every code, by subject.
        pub const SECTIONS: &[Section] = &[$(Section { title: $title, codes: &[$($constant),*] }),*];
    };
}

codes! {
    "Commands and files" {
        USAGE = "usage", Usage,
            "The command line has an unknown flag, or lacks or misspells a value",
            "see `cartbench --help`, or the command's own --help";
        FAILED = "failed", Usage,
            "A library gave an error that has no code",
            "run it again with --verbose, and report the log";
        INTERRUPTED = "interrupted", Interrupted,
            "Ctrl-C or a signal stopped the command",
            "run the command again";
        FILE_UNREADABLE = "file-unreadable", Usage,
            "A file cannot be read",
            "check the path and its permissions";
        FILE_UNWRITABLE = "file-unwritable", Usage,
            "A file cannot be written",
            "check the path, its permissions and the free space";
        TEXT_ENCODING = "text-encoding", Usage,
            "A text file is neither UTF-8 nor UTF-16",
            "save the file as UTF-8";
        NOT_PACKED = "not-packed", Usage,
            "A project was given where a cart or an archive is needed",
            "build its cart first, with `cartbench pack`";
        NEW_EXISTS = "new-exists", Usage,
            "`new` would replace a file",
            "name a new or empty folder";
        NEW_RANDOM = "new-random", Usage,
            "The system gave no random number for the cart id",
            "check the system's random source";
        NEW_TITLE = "new-title", Usage,
            "The title is longer than a cart holds",
            "choose a shorter --title";
    }

    "Packing" {
        PACK_NO_PROJECT = "pack-no-project", Usage,
            "The path is not a project with a pack.json",
            "name the project's folder, or make one with `cartbench new`";
        PACK_JSON_SYNTAX = "pack-json-syntax", Usage,
            "pack.json is not JSON",
            "correct pack.json at that line";
        PACK_SETTING = "pack-setting", Usage,
            "A setting of pack.json is missing or cannot be used",
            "correct that setting; docs/packing.md lists them";
        PACK_KEY_REPEATED = "pack-key-repeated", Wrong,
            "A key of pack.json is given twice, and the last wins",
            "remove one of them";
        PACK_KEY_UNKNOWN = "pack-key-unknown", Wrong,
            "A key of pack.json is no setting, and has no effect",
            "remove it, or start its name with _ to keep it as a note";
        PACK_CHUNK_SKIPPED = "pack-chunk-skipped", Wrong,
            "A chunk has an unknown type or no glob, so it is skipped",
            "give it the type \"LUA\" or \"RES\", and a glob";
        PACK_GLOB_EMPTY = "pack-glob-empty", Wrong,
            "A chunk's glob matches no file",
            "correct the pattern, which is case-sensitive, or remove the chunk";
        PACK_EXCLUDE_SHALLOW = "pack-exclude-shallow", Wrong,
            "An exclude pattern names a folder, but does not reach the files in it",
            "write \"FOLDER/**/*\" to exclude everything in that folder";
        PACK_CONFLICT = "pack-conflict", Wrong,
            "Two files have the same path in the cart, and the first is kept",
            "give one chunk another name_prefix, or exclude one of the files";
        PACK_ORDER = "pack-order", Wrong,
            "A chunk asks for another order than the sorted one",
            "remove the setting";
        PACK_HEADER_CRC = "pack-header-crc", Wrong,
            "pack.json turns off the header CRC, which the console needs and so gets anyway",
            "remove the setting";
        PACK_RESAMPLE = "pack-resample", Wrong,
            "A resampling filter is unknown, so lanczos is used",
            "write nearest, bilinear, bicubic or lanczos";
        PACK_LZ4 = "pack-lz4", Wrong,
            "A chunk asks for lz4, which the console cannot read, so it is stored as it is",
            "remove \"compress\", or pack with --dialect text-2.2";
        PACK_SAFE_NUMBERS = "pack-safe-numbers", Usage,
            "A function is too close to one of Lua's limits to be given safe numbers",
            "split the function, or gather some of its variables in a table";
        PACK_SAFE_NUMBERS_DIALECT = "pack-safe-numbers-dialect", Wrong,
            "Safe numbers were asked of a text-2.2 cart, which holds no bytecode",
            "pack it as idx2, or add --safe-numbers when you convert it";
        PACK_IMAGE = "pack-image", Usage,
            "An image cannot be decoded, or is too large",
            "save it again as a PNG, JPEG, BMP or WebP of a usual size";
        PACK_IMAGE_SIZE = "pack-image-size", Wrong,
            "A text-2.2 index cannot record a converted image's size",
            "add \"image_metadata\": true, or pack as idx2";
        PACK_FILE_NAME = "pack-file-name", Usage,
            "A file's name is not UTF-8",
            "rename the file";
        PACK_MODULE_AMBIGUOUS = "pack-module-ambiguous", Wrong,
            "Several scripts could be one module, and package.path names none of them",
            "put the right folder on package.path, or exclude the other file";
        PACK_LITTER = "pack-litter", Wrong,
            "A pattern matches a file that the system or an editor made for itself",
            "add it to the chunk's exclude, or delete it";
        PACK_LINK = "pack-link", Wrong,
            "What lies behind a symbolic link is not packed",
            "mend the link, or add it to the chunk's exclude";
        PACK_NAME_DECOMPOSED = "pack-name-decomposed", Wrong,
            "A file's name is in decomposed Unicode (NFD), so the same name typed in a script does not find it",
            "rename the file in a terminal, with mv or git mv, typing the new name";
        PACK_IMAGE_TURNED = "pack-image-turned", Wrong,
            "Viewers turn or flip a photo by its EXIF orientation, and packing does not",
            "export it from an image editor, which stores it upright";
        PACK_IMAGE_UNFINISHED = "pack-image-unfinished", Wrong,
            "A JPEG has no end mark, so part of it may be missing",
            "copy or export it again";
        PACK_MODULE_MISSING = "pack-module-missing", Wrong,
            "A script requires a module that is not packed",
            "add its file to a LUA chunk of pack.json";
        PACK_OVERWRITES_INPUT = "pack-overwrites-input", Usage,
            "The cart would replace one of the project's own files",
            "write the cart somewhere else";
        PACK_DIALECT = "pack-dialect", Usage,
            "That dialect is read, but never written",
            "choose idx2 or text-2.2";
        LUA_SYNTAX = "lua-syntax", Usage,
            "A script does not compile",
            "correct the script at that line";
        LUA_BYTECODE = "lua-bytecode", Usage,
            "A script is bytecode that the console refuses",
            "pack the script's source instead";
    }

    "Reading carts" {
        CART_OFFSET = "cart-offset", Usage,
            "The offset lies beyond the file",
            "give the offset at which the cart was written";
        CART_CHANGED = "cart-changed", Usage,
            "The cart's file was truncated, rewritten or replaced while it was in use",
            "run the command again once the file is complete";
        CART_TOO_SHORT = "cart-too-short", Wrong,
            "The file is shorter than a cart's header",
            DAMAGED;
        CART_MAGIC = "cart-magic", Wrong,
            "The file does not begin as a cart does",
            "check that this is the right file, and the right offset on a card";
        CART_VERSION = "cart-version", Wrong,
            "The header's version is not 2",
            "pack the cart again from its project";
        CART_HEADER_SIZE = "cart-header-size", Wrong,
            "The header gives a wrong size for itself",
            DAMAGED;
        CART_HEADER_CRC = "cart-header-crc", Wrong,
            "The header's CRC does not match",
            DAMAGED;
        CART_HEADER_CRC_STALE = "cart-header-crc-stale", Wrong,
            "The header has the stale CRC that the original packer leaves when header_crc32 is false",
            "repair it with `cartbench convert OLD.bin NEW.bin`";
        CART_HEADER_TEXT = "cart-header-text", Wrong,
            "A text fills its header field, leaving no room for the NUL that `pack` always writes",
            "shorten it and pack the cart again, or let `cartbench convert OLD.bin NEW.bin` cut it";
        CART_SLOT_RANGE = "cart-slot-range", Wrong,
            "A segment lies beyond the end of the file",
            DAMAGED;
        CART_OVERLAP = "cart-overlap", Wrong,
            "Two segments overlap",
            DAMAGED;
        CART_SEGMENT_SIZE = "cart-segment-size", Wrong,
            "A segment has a size that its kind cannot have",
            DAMAGED;
        CART_SEGMENT_CRC = "cart-segment-crc", Wrong,
            "A segment's CRC does not match",
            DAMAGED;
        CART_IMAGE_CRC = "cart-image-crc", Wrong,
            "The CRC of the whole image does not match",
            DAMAGED;
        CART_MANIFEST = "cart-manifest", Wrong,
            "The manifest is malformed",
            DAMAGED;
        CART_MANIFEST_DIFFERS = "cart-manifest-differs", Wrong,
            "The header and the manifest disagree about a field",
            "pack it again from its project with `cartbench pack`";
        CART_INDEX = "cart-index", Wrong,
            "The index is malformed",
            DAMAGED;
        CART_MEMBER_RANGE = "cart-member-range", Wrong,
            "A member lies beyond the end of DATA",
            DAMAGED;
        CART_MEMBER_CRC = "cart-member-crc", Wrong,
            "A member's CRC does not match",
            DAMAGED;
        CART_MEMBER_PATH = "cart-member-path", Wrong,
            "A member's path leads out of the cart",
            "pack the cart again with paths that stay inside it";
        CART_LZ4 = "cart-lz4", Wrong,
            "A compressed member does not decode",
            "get an undamaged copy, or take the stored bytes with `cartbench extract --lz4 none`";
        CART_LZ4_GUESS = "cart-lz4-guess", Wrong,
            "Members were taken for bare lz4 blocks, which nothing marks, because they decode as such",
            "with extract and convert, confirm it with --lz4 raw, or keep the stored bytes with --lz4 none";
        CART_LIMIT = "cart-limit", Wrong,
            "The cart exceeds one of the limits on input",
            "split the content, or check where this cart came from";
    }

    "Whether the console runs a cart" {
        CONSOLE_HEADER = "console-header", Wrong,
            "The console refuses the header",
            UPGRADE;
        CONSOLE_LAUNCHER = "console-launcher", Wrong,
            "The cart is too short for the launcher to list it",
            UPGRADE;
        CONSOLE_ENTRY_MISSING = "console-entry-missing", Wrong,
            "The console finds no entry script",
            UPGRADE;
        CONSOLE_ENTRY_SOURCE = "console-entry-source", Wrong,
            "The entry is source text, and the console loads only bytecode",
            UPGRADE;
        CONSOLE_ENTRY_INT32 = "console-entry-int32", Wrong,
            "The entry is bytecode with 4-byte integers, and the console needs 8",
            UPGRADE;
        CONSOLE_ENTRY_BYTECODE = "console-entry-bytecode", Wrong,
            "The entry does not load as Lua 5.4 bytecode",
            UPGRADE;
        CONSOLE_ENTRY_SIZE = "console-entry-size", Wrong,
            "The entry is larger than the console's Lua heap",
            "move data out of the scripts and into resources";
        CONSOLE_REQUIRE = "console-require", Wrong,
            "A script calls `require`, which the console lacks, and no module is linked in",
            "add the required scripts to a LUA chunk of pack.json, so that they are linked in";
        CONSOLE_INDEX = "console-index", Wrong,
            "The console refuses the index, and runs the cart with no resources",
            "pack at most 128 files, under paths that the console accepts";
        CONSOLE_DUPLICATE = "console-duplicate", Wrong,
            "A path is in the index twice, and the console takes the first",
            "give each file its own path in pack.json";
        CONSOLE_IMAGE = "console-image", Wrong,
            "An image is not whole BGRA8888 pixels, the only kind that the console draws",
            "pack it with \"image_format\": \"BGRA8888\"";
        CONSOLE_IMAGE_PREFIX = "console-image-prefix", Wrong,
            "An image starts with an XIMG prefix, which the console draws as pixels",
            "remove \"image_metadata\" from its chunk";
        CONSOLE_RESOURCE_SIZE = "console-resource-size", Wrong,
            "A file is larger than `assets.data` reads",
            "split it into smaller files";
        CONSOLE_ICON = "console-icon", Wrong,
            "The launcher would show a wrong icon, or wrong colours",
            "upgrade it with `cartbench convert OLD.bin NEW.bin`";
        CONSOLE_CART_ID = "console-cart-id", Wrong,
            "The cart id is 0, so the cart gets no storage",
            "set meta.cart_id to 16 random hexadecimal digits";
        LUA_UNKNOWN_NAME = "lua-unknown-name", Wrong,
            "A script uses a name that neither the console nor the cart defines",
            "correct the name, or define it";
        LUA_CALLBACK_UNUSED = "lua-callback-unused", Wrong,
            "The console never calls a function that looks like a callback, or finds no callback",
            "define init, on_input or update as a global function";
        LUA_FAILS_AT_LAUNCH = "lua-fails-at-launch", Wrong,
            "A call of error lies on the way through the top level and init",
            "remove it, or put it under a condition";
        OLDER_API = "older-api", Wrong,
            "A script uses a name that only an earlier firmware had",
            "rewrite that call for today's API, as docs/lua-api.md describes it";
    }

    "Upgrading, converting and extracting" {
        CART_UPGRADED = "cart-upgraded", Wrong,
            "The console would not run the cart as it is, so it was upgraded in memory",
            "save a cart that the console runs with `cartbench convert OLD NEW.bin --upgrade`";
        CART_ENTRY_DIFFERS = "cart-entry-differs", Wrong,
            "The cart's bytecode is not what the source beside it compiles to",
            "pack it again if it is yours; run a stranger's only with --untrusted, which runs the source";
        CART_NO_SOURCE = "cart-no-source", Usage,
            "--untrusted runs only source, and the cart has none for one of its scripts",
            "ask its author for a cart with source, or run it in a virtual machine without --untrusted";
        UPGRADE_NO_SOURCE = "upgrade-no-source", Usage,
            "The cart cannot be upgraded, because it lacks its Lua source",
            "pack it again from its project with `cartbench pack`";
        UPGRADE_DUPLICATE = "upgrade-duplicate", Wrong,
            "Members that repeat an earlier path were dropped",
            "pack the cart again with distinct paths if they are needed";
        UPGRADE_ICON = "upgrade-icon", Wrong,
            "The cart had no icon, and was given a grey one",
            "pack it again with an icon";
        UPGRADE_MANIFEST = "upgrade-manifest", Wrong,
            "A field of the manifest was too long, and was dropped",
            "shorten it, and pack the cart again";
        UPGRADE_SHORTENED = "upgrade-shortened", Wrong,
            "A text was too long for the header, and was cut",
            "shorten it in pack.json, and pack the cart again";
        CONVERT_EXTENSION = "convert-extension", Usage,
            "The output's extension does not say what to write",
            "end it in .bin, .kxp, .xar or .ppkg, or in / for a folder";
        CONVERT_FLAG = "convert-flag", Usage,
            "A flag does not suit the kind of output",
            "leave the flag out, or change OUT";
        CONVERT_TO_FOLDER = "convert-to-folder", Usage,
            "A folder was asked for, which only unwrapping an archive makes",
            "name a .bin, .kxp, .xar or .ppkg as OUT, or take a cart's members with `cartbench extract`";
        EXTRACT_BLOCKED = "extract-blocked", Usage,
            "Something in the folder is in a member's way",
            "move it, or extract into an empty folder";
        EXTRACT_DUPLICATE = "extract-duplicate", Wrong,
            "A path occurs again, and only its first member was written",
            "find the other in segments/DATA.bin with --segments";
        EXTRACT_NOT_CART = "extract-not-cart", Usage,
            "A flag for carts was given with an archive",
            "unwrap its cart first with `cartbench convert ARCHIVE cart.bin`";
        EXTRACT_SKIPPED = "extract-skipped", Wrong,
            "A member is a device, a pipe or a link, and was not created",
            "use bsdtar if it is needed";
        MEMBER_COUNT = "member-count", Wrong,
            "There are too many files and folders",
            "split the content over several files";
        MEMBER_PATH = "member-path", Wrong,
            "A member's path leads outside the folder, or collides with another",
            "ask its author for a file with plain, distinct, relative names";
        ARCHIVE_UNKNOWN = "archive-unknown", Wrong,
            "The file is not a KXP, XAR or ppkg archive",
            "check that it is the right file, and a whole one";
        ARCHIVE_DAMAGED = "archive-damaged", Wrong,
            "The archive is malformed, or a checksum does not match",
            "copy or download the archive again, or rebuild it";
        ARCHIVE_UNSUPPORTED = "archive-unsupported", Wrong,
            "The archive uses a feature that cartbench does not read",
            "rebuild the archive with its tool's default settings";
        ARCHIVE_LIMIT = "archive-limit", Wrong,
            "The archive exceeds one of the limits on input",
            "split the content over several archives";
        ARCHIVE_CANNOT_HOLD = "archive-cannot-hold", Usage,
            "A file cannot go into this kind of archive",
            "rename or remove it; a .xar also holds links and any UTF-8 name";
        ARCHIVE_NO_CART = "archive-no-cart", Usage,
            "The archive holds no cart, or several",
            "unpack it with `cartbench convert ARCHIVE FOLDER`, and name the cart or the project in that folder";
        ARCHIVE_PROJECT_INCOMPLETE = "archive-project-incomplete", Usage,
            "The project in the archive needs a file from outside it",
            "wrap the packed cart instead: `cartbench convert PROJECT/pack.json ARCHIVE`";
    }

    "Running a cart: errors" {
        CART_ERROR = "cart-error", Wrong,
            "The script raised an error, so the error screen is up",
            "correct the script at that line";
        CART_REFUSED = "cart-refused", Wrong,
            "The console cannot load the cart",
            "run `cartbench check` on the cart for the remedy";
        CART_NOT_LISTED = "cart-not-listed", Wrong,
            "The launcher ignores the cart: it is under 164,096 bytes, or its header is foreign",
            "run `cartbench check` on the cart, and pack it again with an icon";
        LAUNCHER_SLOTS_FULL = "launcher-slots-full", Wrong,
            "The launcher already remembers 12 other ids",
            "give the cart an id that the launcher remembers, or start from an empty --storage folder";
        ENDLESS_LOOP = "endless-loop", Wrong,
            "One frame took 500 million instructions (--max-instructions) or 6 s. `pcall` cannot catch this",
            "return from the callback, or spread the work over frames with coroutine.yield(); if it does end, raise --max-instructions";
        ENDLESS_DRAWING = "endless-drawing", Wrong,
            "Sizes keep the layout from settling, a word is too long to wrap, or one frame takes 2 s to draw",
            "keep sizes, border widths and radii near the size of the screen, and break very long words";
        LUA_HEAP_FULL = "lua-heap-full", Wrong,
            "`not enough memory` was not caught. If even its traceback has no room, the console hangs",
            "look for runaway recursion; keep less alive, or in fewer tables and strings, of which each takes 64 bytes or more";
        LVGL_HEAP_FULL = "lvgl-heap-full", Wrong,
            "Widgets, their text or drawing them need more than LVGL's 256 KiB",
            "reuse widgets with ui.patch, free them with ui.delete, and keep texts short and sizes modest";
        READS_SERIAL_PORT = "reads-serial-port", Wrong,
            "`loadfile()` or `dofile()` has no name, so the console would wait on its serial port",
            "load code with load(assets.data(path))";
        STORAGE_UNWRITABLE = "storage-unwritable", Usage,
            "A save cannot be written to the --storage folder",
            "check the --storage folder's permissions and free space";
        STORAGE_REFUSED = "storage-refused", Usage,
            "The console would refuse a value that was given as a save",
            "save at most 128 keys of 1 to 64 bytes, strings up to 4 KiB, and 16 KiB in all";
        WARNINGS_DENIED = "warnings-denied", Wrong,
            "The run gave warnings under --deny-warnings",
            "correct them, or leave out --deny-warnings";
        EMULATOR_BUSY = "emulator-busy", Usage,
            "A process asked for a second console",
            "drop the other console first, or use another process";
        FONT_UNREADABLE = "font-unreadable", Usage,
            "The font's file cannot be read",
            "check the path and its permissions";
        FONT_UNKNOWN = "font-unknown", Usage,
            "The file is not a font, or lacks that face",
            "pass a .qfnt, .ttf, .otf or .ttc file";
        FONT_PACK_REJECTED = "font-pack-rejected", Usage,
            "The console would reject the font pack",
            "build the pack again, or pass the TTF that it was made from";
        STEPS_INVALID = "steps-invalid", Usage,
            "The steps file has a line that is no step, or is too large",
            "correct that line; docs/emulator.md lists the steps";
        RECORD_OVER_SCRIPT = "record-over-script", Usage,
            "--record would replace a Lua file that is not a recording",
            "name another file, or delete that one";
    }

    "Running a cart: warnings" {
        API_CALL_FAILED = "api-call-failed", Wrong,
            "A call returned `nil` and a message, or `nil, nil`",
            "correct the call; wrap calls in assert(...) to stop at such a failure";
        FINAL_ERROR = "final-error", Wrong,
            "`final` raised an error",
            "correct the script; the log has the traceback";
        FINALIZER_ERROR = "finalizer-error", Wrong,
            "A `__gc` function raised an error",
            "correct the __gc function";
        STORAGE_COMMIT_LOST = "storage-commit-lost", Wrong,
            "A commit was the second of its frame, was in `final`, or was followed by an error",
            "commit once, after a frame's last change, in a callback other than final";
        STORAGE_UNCOMMITTED = "storage-uncommitted", Wrong,
            "A cart changed its saves, and ended without committing them",
            "call storage.commit after the change; one in final comes too late";
        STORAGE_NUMERIC_STRING = "storage-numeric-string", Wrong,
            "A string such as \"007\" was stored as a float",
            "store it with a prefix that is no part of a number, or store a number";
        STORAGE_DAMAGED = "storage-damaged", Wrong,
            "The save file did not load",
            "delete the file, or call storage.clear() and storage.commit()";
        LOG_LINE_CUT = "log-line-cut", Wrong,
            "A log line was over 159 bytes",
            "shorten or split the line, or use print, which has no limit";
        LOG_LINE_DROPPED = "log-line-dropped", Wrong,
            "There were over 32 log lines in a second, or 24 in a tick",
            "log less often, or use print, which has no limit";
        INPUT_DROPPED = "input-dropped", Wrong,
            "A button event came while 16 were already waiting",
            "keep callbacks from yielding for so long";
        TOO_MANY_RESOURCES = "too-many-resources", Wrong,
            "The index has over 128 entries, so the cart has no resources",
            "merge images into sheets and data into fewer files; scripts count too";
        RESOURCES_REFUSED = "resources-refused", Wrong,
            "The index has a defect, so the cart has no resources",
            "pack the cart again, or upgrade it with `cartbench convert`";
        EXIT_COVERED = "exit-covered", Wrong,
            "A widget takes the touch at the middle of EXIT, or an image hides all of it",
            "keep widgets out of the 96 x 42 pixels at 688,16";
        GLYPH_MISSING = "glyph-missing", Wrong,
            "The font lacks a character",
            "use other characters, or pass the board's font with --font";
        TEXT_CLIPPED = "text-clipped", Wrong,
            "Part of a label's or a button's text lies outside it, so nobody sees that part",
            "make its rect larger, or the text shorter; a line is 22 pixels high";
        TOO_MANY_WARNINGS = "too-many-warnings", Wrong,
            "Warnings after the first 200 are left out",
            "correct the earlier ones, and run again";
        STEPS_START_IGNORED = "steps-start-ignored", Wrong,
            "A `start` step came while the cart was not stopped",
            "put `exit` and `wait 5` before it";
        STEPS_LUA_FAILED = "steps-lua-failed", Wrong,
            "A `lua` step raised an error",
            "correct that line of the steps";
        STEPS_FONT_MISSING = "steps-font-missing", Wrong,
            "The steps name a font that is not at hand",
            "pass it with --font or --fallback-font";
    }

    "The console's speed" {
        SLOW_AREAS = "slow-areas", Wrong,
            "Under --console-speed, a frame redraws several areas, each of which waits 17 ms",
            "change fewer widgets in a frame, let them take turns, or keep them in one small container and move that";
        SLOW_ALLOCATION = "slow-allocation", Wrong,
            "Under --console-speed, allocating takes much of a frame, since each request walks the heap",
            "reuse tables, also those given to ui.patch; and keep data in a few flat arrays, not in many small tables";
        SLOW_SCALED_IMAGE = "slow-scaled-image", Wrong,
            "Under --console-speed, scaling an image takes much of a frame",
            "pack the image at the size at which it is shown, with image_preprocess, and leave that size alone";
        SLOW_SHADOW = "slow-shadow", Wrong,
            "Under --console-speed, a button's shadow under its whole face takes much of a frame",
            "make the button opaque and rounded, or use an image or a container in its place";
    }
    "The stock firmware" {
        NUMBER_TEXT = "number-text", Wrong,
            "A note, which --deny-warnings lets pass: the cart turns numbers into text, and has no safe numbers",
            SAFE_NUMBERS;
        STOCK_NUMBER_TEXT = "stock-number-text", Wrong,
            "Under --stock, a number became `ld` or the like, or was left out of a log line",
            SAFE_NUMBERS;
        STOCK_FLOAT_TEXT = "stock-float-text", Wrong,
            "Under --stock, a float became text outside `log`, which ends the run",
            SAFE_NUMBERS;
        STOCK_MESSAGE_NUMBERS = "stock-message-numbers", Wrong,
            "Under --stock, one of Lua's own messages has `ld` for a number, also with safe numbers",
            "do not rely on the numbers in such a message; a run without --stock shows them";
        STOCK_STACK_OVERFLOW = "stock-stack-overflow", Wrong,
            "Under --stock, C calls were nested deeper than the 32 KiB stack holds, which ends the run",
            "recurse through plain Lua functions, and not through gsub, pcall, coroutines or metamethods";
        STOCK_UNALIGNED = "stock-unaligned", Wrong,
            "Under --stock, a call makes an unaligned access, which is reasoned to crash the console",
            "give ui.image a path, and keep the keys of saves a multiple of 4 bytes long";
    }
    "The window, and recorded tests" {
        NO_DISPLAY = "no-display", Usage,
            "No window can be opened",
            "run it on a desktop with OpenGL, or add --headless to run without a window";
        WINDOW_FAILED = "window-failed", Usage,
            "The window system failed during the run",
            "run it again, or add --headless to run without a window";
        WINDOW_KEY = "window-key", Usage,
            "A binding names no key that the window knows",
            "name a letter, a digit, Left, Right, Up, Down, Space or Enter, as in --key Left=back";
        WINDOW_EDITOR = "window-editor", Usage,
            "A script could not be opened in an editor",
            "set CARTBENCH_EDITOR to your editor's program, and run the cart from its project";
        DEBUG_PROTOCOL = "debug-protocol", Usage,
            "The debugger's client does not speak the Debug Adapter Protocol",
            "start it from an editor, as docs/debugging.md describes";
        DEBUG_LISTEN = "debug-listen", Usage,
            "The debugger cannot listen on its port",
            "choose another port, or 0 for any that is free";
        WINDOW_ABANDONED = "window-abandoned", Wrong,
            "The emulator stopped answering, so recordings were not written",
            "look for a call that never returns, such as a pattern match on a long string";
        WINDOW_NO_CHINESE_FONT = "window-no-chinese-font", Wrong,
            "No installed font has Chinese. The font is now built in, so this is no longer given",
            "install a font such as Noto Sans CJK, or pass --font FILE";
        WINDOW_NO_PLAY = "window-no-play", Usage,
            "A test was asked for before the cart had run",
            "launch it, play, and save again";
        WINDOW_TEST_FAILS = "window-test-fails", Wrong,
            "A recorded test was saved, but does not pass",
            "run it with `cartbench test` and remove the expectation that fails";
    }

    "Targets and bench.toml" {
        TARGET_MISSING = "target-missing", Usage,
            "The command needs a target, and none was given",
            "add --port, --probe, --disk, --board or --sim; `cartbench devices` lists what is plugged in";
        TARGET_SEVERAL = "target-several", Usage,
            "The command works on one target at a time",
            "give one --board or --sim";
        TARGET_REPEATED = "target-repeated", Usage,
            "A target is given twice",
            "give it once";
        TARGET_EMPTY = "target-empty", Usage,
            "The target has no port, probe or disk",
            "give it a port, a probe or a disk";
        TARGET_NO_PROBE_SUPPORT = "target-no-probe-support", Usage,
            "This build has no probe support",
            "build it with the `probe` feature, or use --port";
        TARGET_LOCKED = "target-locked", Bench,
            "Another cartbench command is using the board",
            "let that command end, or stop it";
        TARGET_CANNOT_LOCK = "target-cannot-lock", Usage,
            "The board's lock file cannot be made, so other commands are not kept off the board",
            "check that the temporary folder can be written";
        PLACE_NO_START = "place-no-start", Usage,
            "--length was given for a region that has no start",
            "add --offset or --partition";
        BENCH_MISSING = "bench-missing", Usage,
            "There is no bench.toml here or above",
            "write one with a [boards.NAME] table, or name it with --bench FILE";
        BENCH_UNREADABLE = "bench-unreadable", Usage,
            "bench.toml cannot be read",
            "check the path and its permissions";
        BENCH_INVALID = "bench-invalid", Usage,
            "bench.toml is malformed, or a value in it cannot be used",
            "correct it there; docs/bench.md lists the keys";
        BENCH_UNKNOWN_NAME = "bench-unknown-name", Usage,
            "bench.toml has no board or region of that name",
            "use one of the file's names, or add a table for this one";
        BENCH_COMMAND_FAILED = "bench-command-failed", Bench,
            "A board's command failed, or did not end in time",
            "run that command by hand, and correct it in bench.toml";
        DEVICES_UNLISTED = "devices-unlisted", Bench,
            "The system did not list its serial ports or card readers",
            "name the device yourself, with --port or --disk";
    }

    "Flashing and reading" {
        FLASH_INTERRUPTED = "flash-interrupted", Interrupted,
            "Ctrl-C or a signal stopped the work on a board or card",
            "run the same command again to finish";
        FLASH_WRONG_BOARD = "flash-wrong-board", Bench,
            "The board has another id than the one asked for",
            "check which board is on that port or probe, or correct --board-id or board_id";
        FLASH_WRONG_CARD = "flash-wrong-card", Usage,
            "The card has another id than the one asked for",
            "put the right card back, or correct --card-id or card_id";
        FLASH_NO_VOLUME = "flash-no-volume", Usage,
            "The card has no FAT volume",
            "choose a raw place with --offset N or --partition P, or erase the card and make the volume that --fat needs with --format";
        FLASH_CONSOLE_CANNOT_READ = "flash-console-cannot-read", Usage,
            "The card has a layout that the console cannot read, such as GPT or exFAT",
            "copy its files elsewhere, then erase it and make a FAT volume with --format; or choose a raw place with --offset N or --partition P";
        FLASH_VOLUME_DAMAGED = "flash-volume-damaged", Usage,
            "The card's FAT volume is damaged",
            "repair it with fsck.fat or chkdsk; or copy its files elsewhere, then erase the card with --format";
        FLASH_VOLUME_FULL = "flash-volume-full", Usage,
            "The FAT volume has no room for the cart",
            "delete other files, or use a larger card";
        FLASH_NO_ROOM_FOR_BOTH = "flash-no-room-for-both", Wrong,
            "The volume cannot hold the old cart and the new, so the card has none during the flash",
            "free some space to keep the old cart bootable meanwhile";
        FLASH_ROOT_FULL = "flash-root-full", Usage,
            "The volume's root folder has no room for another name",
            "move a file out of the root folder";
        FLASH_CART_IS_FOLDER = "flash-cart-is-folder", Usage,
            "cart.bin on the card is a folder",
            "rename or delete that folder";
        FLASH_CART_READ_ONLY = "flash-cart-read-only", Usage,
            "cart.bin on the card is marked read-only",
            "add --force to replace it";
        FLASH_TOO_BIG_FOR_FAT = "flash-too-big-for-fat", Usage,
            "The cart is 4 GiB or more, which no FAT file can be",
            "make the cart smaller, or write it to a raw place";
        FLASH_CANNOT_FORMAT = "flash-cannot-format", Usage,
            "--format does not suit this card or place",
            "use --format on a whole card of 1 MiB or more, with no raw place";
        FLASH_FORMAT_UNCONFIRMED = "flash-format-unconfirmed", Usage,
            "Erasing the card was not confirmed",
            "confirm it with --yes";
        FLASH_UNALIGNED = "flash-unaligned", Usage,
            "The offset is not a multiple of 512",
            "start the region on a sector, such as 1MiB";
        FLASH_OUT_OF_RANGE = "flash-out-of-range", Usage,
            "The region reaches beyond the card or partition",
            "lower the offset or the length";
        FLASH_DOES_NOT_FIT = "flash-does-not-fit", Usage,
            "The cart is larger than the region",
            "choose a larger region, or make the cart smaller";
        FLASH_NO_PARTITION = "flash-no-partition", Usage,
            "The card has no such partition",
            "name one of the card's partitions, or use --offset alone";
        FLASH_WOULD_DESTROY = "flash-would-destroy", Usage,
            "The write would destroy a partition table, or a partition or file system that was not named",
            "choose another place, or add --force to write there anyway";
        FLASH_DESTROYS = "flash-destroys", Wrong,
            "The write destroys a file system or a table, as the place or --force asks",
            "choose another place if that was not meant";
        FLASH_NOT_STARTED = "flash-not-started", Bench,
            "The console sent no boot text after the reset that ends a flash",
            "reset it by hand, with BOOT0 low; if RTS is wired to NRST, put a Schottky diode in that wire, with its cathode at RTS";
        FLASH_NO_CART = "flash-no-cart", Wrong,
            "There is no cart in that place",
            "check the place, or flash a cart there";
        FLASH_DIFFERS = "flash-differs", Wrong,
            "The card does not hold this cart",
            "flash the cart again, without --verify-only";
        FLASH_READ_BACK_DIFFERS = "flash-read-back-differs", Wrong,
            "What was read back differs from what was written",
            "try once more; if it fails again, replace the card, which is worn or counterfeit";
        FLASH_CARD_WRAPS = "flash-card-wraps", Wrong,
            "The card's addresses wrap around, as a counterfeit's do",
            "replace the card, which is smaller than it claims, and distrust its other data";
        FLASH_CARD_UNSTEADY = "flash-card-unsteady", Bench,
            "The card gave other bytes when it was read again",
            "reseat the card and try again, or replace it";
        FLASH_CANNOT_SAVE = "flash-cannot-save", Usage,
            "What was read cannot be saved",
            "check the free space where the file goes";
        FLASH_NOTHING_TO_FOLLOW = "flash-nothing-to-follow", Usage,
            "--watch with --run follows a board's log, and a disk has none",
            "leave out --run, or use `cartbench run --watch`";
        READ_OUTPUT_IS_CARD = "read-output-is-card", Usage,
            "The output file is the card itself",
            "save the cart under another name";
        CARD_NOT_READY = "card-not-ready", Bench,
            "The card does not start",
            "reseat the card or try another; on your own board, check the profile's pins";
        CARD_FAILED = "card-failed", Bench,
            "The card failed a command",
            "reseat the card and run the same command again; replace it if that fails too";
        CARD_OUT_OF_RANGE = "card-out-of-range", Usage,
            "A request reaches beyond the card",
            "choose a place inside the card";
        CARD_UNSTABLE = "card-unstable", Bench,
            "`doctor` read the card three times, and the readings differ",
            "try another card, or a slower bus in the board's profile";
        DISK_ABSENT = "disk-absent", Bench,
            "There is no such disk",
            "insert the card, and find it with `cartbench devices`";
        DISK_NO_IMAGE = "disk-no-image", Usage,
            "There is no such card image",
            "check the path, or have --sim make a blank card";
        DISK_NOT_A_DISK = "disk-not-a-disk", Usage,
            "The path is neither a disk nor a card image",
            "name a disk from `cartbench devices`, or an image file";
        DISK_NOT_FAT_ROOT = "disk-not-fat-root", Wrong,
            "The folder is not the root of a FAT volume, where alone the console looks",
            "name the card's own top folder, which `cartbench devices` shows";
        DISK_NOT_EJECTED = "disk-not-ejected", Bench,
            "The card was not ejected",
            "close whatever has its files open, and eject it from the desktop";
        DISK_WRAPPED = "disk-wrapped", Usage,
            "The card image is compressed, or is a virtual machine's disk",
            "unpack it or convert it to a raw image, and name that file";
        DISK_FORBIDDEN = "disk-forbidden", Bench,
            "The user may not open the disk",
            "check the card's write-protect switch, or run as a user who may open that disk";
        DISK_MOUNTED = "disk-mounted", Usage,
            "The disk has a mounted volume",
            "give --disk the folder at which it is mounted; or unmount it, leaving the card in the reader";
        DISK_BUSY = "disk-busy", Usage,
            "The system or another program has the disk open",
            "unmount its volumes and close whatever has it open";
        DISK_FAILED = "disk-failed", Bench,
            "Reading or writing the disk failed",
            "reseat the card and run the same command again";
        DISK_SWAPPED = "disk-swapped", Usage,
            "The reader holds another card than the one whose flash did not finish",
            "put that card back or, if this one is meant, name it with --card-id";
    }

    "Ports and probes" {
        PORT_ADDRESS = "port-address", Usage,
            "The text is not a port's address",
            "write it like /dev/ttyUSB0, COM3, tcp://HOST:PORT or rfc2217://HOST:PORT";
        PORT_ABSENT = "port-absent", Bench,
            "The port does not exist",
            "plug the adapter in, and find its name with `cartbench devices`";
        PORT_FORBIDDEN = "port-forbidden", Bench,
            "The user may not open the port",
            "join the group that owns the port (often dialout or uucp), then log in again";
        PORT_BUSY = "port-busy", Bench,
            "Another program has the port open",
            "close the terminal, monitor or flasher that is using it";
        PORT_UNUSABLE = "port-unusable", Bench,
            "The device is not a serial port",
            "choose a port from `cartbench devices`";
        PORT_UNREACHABLE = "port-unreachable", Bench,
            "The serial server does not accept a connection",
            "check the address, and that the serial server is running";
        PORT_LOST = "port-lost", Bench,
            "The port went away while it was in use",
            "check the cable, the power and that nothing else uses the port, then run the same command again";
        LINK_NO_ANSWER = "link-no-answer", Bench,
            "Neither a stub nor the ROM bootloader answers",
            WHAT_TO_PRESS;
        LINK_ONLY_TEXT = "link-only-text", Bench,
            "The board sends text, but neither a stub nor the ROM bootloader answers",
            WHAT_TO_PRESS;
        LINK_VERSION = "link-version", Bench,
            "The running stub speaks another version of the protocol",
            "reset the board, so that this program loads its own stub";
        LINK_WRONG_BOARD = "link-wrong-board", Bench,
            "The port leads to another board than the one asked for",
            "ports can swap names when replugged: find the board with `cartbench doctor`, and prefer a name under /dev/serial/by-id";
        LINK_RESTARTED = "link-restarted", Bench,
            "The board restarted, or another program took it over",
            "check the board's power, then run the same command again";
        LINK_SILENT = "link-silent", Bench,
            "The board stopped answering",
            "check the board's power and cable, and that no other program reads the port, then run the same command again";
        LINK_NOISY = "link-noisy", Bench,
            "Too many frames are damaged",
            "use shorter wires or a lower speed, and check the ground connection, and that no other program reads the port";
        LINK_PROTOCOL = "link-protocol", Bench,
            "The stub gave an answer that makes no sense",
            "reset the board and run the same command again";
        ROM_FAILED = "rom-failed", Bench,
            "The ROM bootloader refused a command, or stopped answering",
            "close any other program that reads the port, reset the board with BOOT0 high and try again; a chip with read-out protection cannot load the stub";
        ROM_WRONG_CHIP = "rom-wrong-chip", Bench,
            "The chip on the port is not an STM32H743",
            "choose the console's port";
        STUB_NOT_STARTED = "stub-not-started", Bench,
            "The stub was loaded, but does not answer",
            "check the board profile's UART pins, and run `cartbench doctor` through a probe";
        PROBE_SELECTOR = "probe-selector", Usage,
            "The text is not a probe selector",
            "write VID:PID or VID:PID:SERIAL, such as 0483:3748; `cartbench devices` lists them";
        PROBE_ABSENT = "probe-absent", Bench,
            "No probe is connected",
            "plug in an ST-Link, J-Link or CMSIS-DAP probe; `cartbench devices` lists them";
        PROBE_NOT_FOUND = "probe-not-found", Bench,
            "The named probe is not connected",
            "check its cable, and compare the selector with `cartbench devices`";
        PROBE_AMBIGUOUS = "probe-ambiguous", Usage,
            "Several probes are connected",
            "name one of them after --probe";
        PROBE_FORBIDDEN = "probe-forbidden", Bench,
            "The user may not use the probe",
            "add a udev rule that gives your user its USB device, then plug it in again";
        PROBE_UNUSABLE = "probe-unusable", Bench,
            "The probe cannot be opened",
            "check that it is there, and close any debugger that is using it";
        PROBE_SPEED = "probe-speed", Usage,
            "The probe cannot run at that speed",
            "choose another speed, such as 1000 or 4000";
        PROBE_NO_TARGET = "probe-no-target", Bench,
            "No chip answers the probe",
            "check the board's power and the SWDIO, SWCLK, NRST and ground wires";
        PROBE_WRONG_CHIP = "probe-wrong-chip", Bench,
            "The chip at the probe is not an STM32H743",
            "connect the probe to the console";
        PROBE_FAILED = "probe-failed", Bench,
            "An operation of the probe failed",
            "check the probe's cable and the board's power, then run the command again";
        PROBE_LOST = "probe-lost", Bench,
            "The probe stopped answering",
            "reconnect it, check that nothing else is using it, and run the command again";
        PROBE_LOAD_DAMAGED = "probe-load-damaged", Bench,
            "The stub reads back wrong through the probe",
            "shorten the SWD wires, or lower probe_speed_khz in bench.toml";
        PROBE_STUB_STOPPED = "probe-stub-stopped", Bench,
            "The stub behind the probe did not start, crashed or is gone",
            "check the board's supply and its profile, power-cycle it, and run the command again";
        MONITOR_NO_PORT = "monitor-no-port", Usage,
            "The target has no serial port, where alone a console logs",
            "give --port, or a --board that has a port";
        MONITOR_BAUD = "monitor-baud", Bench,
            "The port cannot be set to that rate",
            "choose a usual rate, or set it on the serial server";
        MONITOR_NO_RESET = "monitor-no-reset", Bench,
            "There is no way to reset the board",
            "press RESET, or give the board a `reset` command in bench.toml";
        MONITOR_NOT_SEEN = "monitor-not-seen", Wrong,
            "No line held the --until text in time",
            "allow more time with --for, or add --reset";
        MONITOR_PARTITION = "monitor-partition", Usage,
            "The virtual board's card has no such partition",
            "flash a card that has it, or give the cart's place as --offset";
    }

    "The virtual board" {
        BOARD_ENDPOINT = "board-endpoint", Bench,
            "The system refuses the virtual board a pty, a socket, a link or a thread",
            "choose a port or a link name that is free, or another kind of --uart";
        BOARD_UNREACHABLE = "board-unreachable", Bench,
            "No virtual board listens on that control port",
            "give the control port that `cartbench board` printed";
        BOARD_FAULT_UNKNOWN = "board-fault-unknown", Usage,
            "There is no fault of that name",
            "see `cartbench board --help` for the list";
        BOARD_FAULT_VALUE = "board-fault-value", Usage,
            "A fault's value is missing or wrong",
            "write it as `cartbench board --help` shows it";
        BOARD_NO_BOOT_PARTITION = "board-no-boot-partition", Usage,
            "An SD card has no boot partitions",
            "use --kind emmc, or --offset alone";
        BOARD_NO_FIRMWARE = "board-no-firmware", Usage,
            "The ELF file for `test --firmware` cannot be written beside the card",
            "make room for it if you need `test --firmware`";
        CARD_IMAGE_UNUSABLE = "card-image-unusable", Usage,
            "The card image cannot be opened or made",
            "name a writable file, or a new file in a folder that exists";
        CARD_IMAGE_SIZE = "card-image-size", Usage,
            "No card has that size",
            "use a size above 0 and below 2 TiB: a multiple of 512 bytes for eMMC, or of 512 KiB for SD";
        CARD_IMAGE_OTHER_SIZE = "card-image-other-size", Usage,
            "The card image exists, with another size",
            "leave the size out to use this image as it is, or name a new file";
        CARD_VIOLATION = "card-violation", Wrong,
            "The card's driver broke a rule of the SD or eMMC protocol",
            "report it, with the commands that were run on this board";
        ROM_HARMFUL_COMMAND = "rom-harmful-command", Wrong,
            "The ROM bootloader was sent an erase or protect command, which a real chip would obey",
            "report it, unless another program sent it";
    }

    "Tests" {
        TEST_NOT_A_SUITE = "test-not-a-suite", Usage,
            "A path is neither a suite nor a folder",
            "name *.test.lua files or folders that hold them, and give the cart with --cart";
        TEST_NO_CART = "test-no-cart", Usage,
            "There is no pack.json or cart.bin beside or above the suite",
            "name the cart with --cart";
        TEST_SUITE_INVALID = "test-suite-invalid", Usage,
            "A suite does not load",
            "correct the suite; outside its tests it should only declare them";
        TEST_NONE_MATCHED = "test-none-matched", Wrong,
            "No test was found, or none matches the filters",
            "check --filter and --tag against `cartbench test --list`; suites are named *.test.lua";
        TEST_REPORT_OVER_INPUT = "test-report-over-input", Usage,
            "A report would replace a suite, a cart or a file to merge",
            "name another file for the report";
        TEST_SNAPSHOT_BLIND = "test-snapshot-blind", Wrong,
            "A screenshot's options let every picture pass",
            "make its mask, tolerance or max_pixels smaller";
        TEST_SNAPSHOT_OLD = "test-snapshot-old", Wrong,
            "A snapshot passes, but was recorded in a way that misses something",
            "record it again with --update-snapshots";
        TEST_SNAPSHOT_OBSOLETE = "test-snapshot-obsolete", Wrong,
            "No test or step uses a snapshot",
            "delete it, or rename it after the test or step that has taken its place";
        TEST_PASSED_OVER = "test-passed-over", Wrong,
            "A file that looks like a suite adds no test to the run",
            "name it *.test.lua, keep it out of hidden folders, and declare a test in it";
        TEST_ONLY = "test-only", Wrong,
            "Some tests are marked `only`, so the others did not run",
            "remove `only = true` when you are done with them";
        EXPLORE_LEAK = "explore-leak", Wrong,
            "The Lua heap grows for as long as some actions are repeated",
            "look for a table that they add to and that nothing empties";
        EXPLORE_INVARIANT = "explore-invariant", Wrong,
            "A play breaks an invariant that a suite states",
            "mend the cart, or the invariant if it asks too much";
        TEST_MERGE = "test-merge", Usage,
            "The files to merge are not the whole shards of one run",
            "give one whole --report or --json file for each shard of the same run";
        TEST_WORKER = "test-worker", Bench,
            "A worker process cannot be started",
            "lower --jobs, or free some memory";
        TEST_EMULATOR_ONLY = "test-emulator-only", Usage,
            "A flag for the emulator was given with a board",
            "leave it out, or leave out the target";
        TEST_FIRMWARE = "test-firmware", Usage,
            "The firmware's file is not an ELF file with the launch variables",
            "give the unstripped ELF file of the Debug build that the console runs; a Release build lacks the variables, and SizeDebug may crash in storage.get";
        TEST_FIRMWARE_WITHOUT_PROBE = "test-firmware-without-probe", Usage,
            "--firmware was given with no probe",
            "add --probe";
        TEST_NO_PORT = "test-no-port", Usage,
            "The board has no port, and tests read the console's log",
            "add --port, or `port` in bench.toml";
        TEST_SIM = "test-sim", Bench,
            "The virtual board did not start",
            "try the card with `cartbench board --card`";
        TEST_BOARD_LOCKED = "test-board-locked", Bench,
            "Another command held the board for longer than --wait",
            "let that command end, or raise --wait";
        TEST_BOARD_SILENT = "test-board-silent", Bench,
            "The console printed no boot text after a reset",
            "check the board's power, card and serial wiring with `cartbench doctor`";
        TEST_BOARD_RESTARTED = "test-board-restarted", Bench,
            "The console restarted in mid-test, and reported no crash",
            "check the board's power and reset wiring";
        TEST_NOT_LAUNCHED = "test-not-launched", Bench,
            "The cart was not started in time",
            "give --probe and the --firmware that the console runs, or a `launch` command in bench.toml; a launcher that remembers 12 other carts starts no new one";
        TEST_WRONG_CART = "test-wrong-cart", Bench,
            "The console runs another cart than the one that was flashed",
            "check that the port belongs to the board that is flashed, and that it boots from the place that is written";
        TEST_NO_MAILBOX = "test-no-mailbox", Bench,
            "The probe does not find the test agent in the Lua heap",
            "check that the probe and the port belong to the same board";
        TEST_LOG_STARVED = "test-log-starved", Wrong,
            "The console gave up on a log line, since it sends them only between frames",
            "redraw fewer than six areas a frame, or log lines of under 55 bytes; check the screen, not the log";
        TEST_NUMBER_FORMATTING = "test-number-formatting", Bench,
            "The console's firmware cannot turn numbers into text",
            "pack the cart with --safe-numbers, or link the firmware as docs/firmware.md says; merely deleting nano.specs is harmful";
        LABGRID_TAGS = "labgrid-tags", Usage,
            "The text is not a labgrid tag",
            "write tags like board=xhgc,site=lab1";
        LABGRID_MISSING = "labgrid-missing", Bench,
            "labgrid-client cannot be run",
            "install it with `pip install labgrid`, and put it on the PATH";
        LABGRID_FAILED = "labgrid-failed", Bench,
            "A request to labgrid failed",
            "check LG_COORDINATOR, and the place with `labgrid-client -v places`";
        LABGRID_BUSY = "labgrid-busy", Bench,
            "No place with those tags came free in time",
            "check the tags with `labgrid-client -v places`, or raise --wait";
        LABGRID_NOT_RELEASED = "labgrid-not-released", Bench,
            "The place may still be held",
            "run `labgrid-client -p PLACE release`";
    }
}
