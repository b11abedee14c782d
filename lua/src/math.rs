//! The functions behind Lua's `math` and `^`, which give the same bits on every host.
//!
//! The console's newlib takes its trigonometry from fdlibm, as `libm` does. Its powers and logarithms
//! are almost always correctly rounded, as those of `pxfm` are. What IEEE 754 defines exactly, such
//! as `sqrt` and `fmod`, is left to the host.

macro_rules! export {
    ($($name:ident($($argument:ident),+) = $function:path;)+) => {$(
        #[unsafe(no_mangle)]
        extern "C" fn $name($($argument: f64),+) -> f64 {
            match $function($($argument),+) {
                // Which NaN comes out depends on the processor. An ARM passes on the first that it
                // is given, and makes a positive one.
                result if result.is_nan() => [$($argument),+]
                    .into_iter()
                    .find(|argument| argument.is_nan())
                    .unwrap_or(f64::NAN.abs()),
                result => result,
            }
        }
    )+};
}

export! {
    cartbench_sin(x) = libm::sin;
    cartbench_cos(x) = libm::cos;
    cartbench_tan(x) = libm::tan;
    cartbench_asin(x) = libm::asin;
    cartbench_acos(x) = libm::acos;
    cartbench_atan2(y, x) = libm::atan2;
    cartbench_exp(x) = pxfm::f_exp;
    cartbench_log(x) = pxfm::f_log;
    cartbench_log2(x) = pxfm::f_log2;
    cartbench_log10(x) = log10;
    cartbench_pow(x, y) = pxfm::f_pow;
}

/// Rounds as newlib does, by taking the power of two apart from the rest.
fn log10(x: f64) -> f64 {
    /// log10(2), in a part that any exponent multiplies exactly and a remainder.
    const PER_OCTAVE: [f64; 2] = [0.301_029_995_663_611_77, 3.694_239_077_158_931e-13];
    let (rest, octaves) = match libm::frexp(x) {
        (half, octaves) if octaves > 0 => (2.0 * half, f64::from(octaves - 1)),
        (rest, octaves) => (rest, f64::from(octaves)),
    };
    let small = octaves * PER_OCTAVE[1] + std::f64::consts::LOG10_E * pxfm::f_log(rest);
    small + octaves * PER_OCTAVE[0]
}
