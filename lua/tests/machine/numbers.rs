//! Values that must be the same on every host, or a snapshot from one would fail on another.

use crate::run;

fn shown(expressions: &str) -> String {
    run(&format!(
        "local t = table.pack({expressions})
         for i = 1, t.n do t[i] = tostring(t[i]) end
         return table.concat(t, ' ')"
    ))
}

#[test]
fn numbers_and_pointers_read_the_same_on_every_host() {
    for (expressions, expected) in [
        (
            "math.sin(math.pi), math.tan(math.pi / 2)",
            "1.2246467991474e-16 1.6331239353195e+16",
        ),
        (
            "math.log(-1), math.log(-1, 10), math.acos(2), (-8) ^ 0.5, -(0/0), -1/0",
            "nan nan nan nan -nan -inf",
        ),
        (
            "math.log(0, 10), math.log(1/0, 10), math.log(1, 10), 0 ^ 0, 0 ^ -1, (0/0) ^ 0",
            "-inf inf 0.0 1.0 inf 1.0",
        ),
        (
            "1e15, 1e100, 1e-5, 2 ^ 53, -0.0, 5e-324",
            "1e+15 1e+100 1e-05 9.007199254741e+15 -0.0 4.9406564584125e-324",
        ),
        (
            "('%.2f %.20f %.0f %.0f'):format(2.675, 0.1, 0.5, 2.5)",
            "2.67 0.10000000000000000555 0 2",
        ),
        (
            "('[%#3.0o][%#.0x][%+.3d][%#06X]'):format(0, 0, 7, 255)",
            "[  0][][+007][0X00FF]",
        ),
        (
            "('%a %.3a %q %A'):format(1.5, 0.1, 0.1, 255.5)",
            "0x1.8p+0 0x1.99ap-4 0x1.999999999999ap-4 0X1.FFP+7",
        ),
        (
            "('%#g %#.3G'):format(999999.5, 999.9)",
            "1.00000e+06 1.00E+03",
        ),
        (
            "('%.17g'):format(tonumber('2.2250738585072011e-308'))",
            "2.2250738585072009e-308",
        ),
        (
            "(('[%12p] [%-12p] [%8p]'):format({}, {}, 1):gsub('d1%x+', 'N'))",
            "[  0xN] [0xN  ] [  (null)]",
        ),
    ] {
        assert_eq!(shown(expressions), expected, "{expressions}");
    }
}

#[test]
fn exact_powers_and_their_logarithms_stay_exact() {
    let wrong = run("local wrong = ''
        for i = 0, 62 do
          if 2 ^ i ~= 1 << i or math.log(2 ^ i, 2) ~= i then wrong = wrong .. ' 2^' .. i end
        end
        for i = -22, 22 do
          if 10 ^ i ~= tonumber('1e' .. i) or math.log(10 ^ i, 10) ~= i then wrong = wrong .. ' 10^' .. i end
        end
        return wrong");
    assert_eq!(wrong, "");
}

#[test]
fn every_function_gives_the_same_bits_on_every_host() {
    for (call, expected) in [
        ("math.sin(x)", "eb6153647387defa"),
        ("math.cos(x)", "676fbfa64a65a29b"),
        ("math.tan(x)", "f9ad7fef60a22e8e"),
        ("math.asin(i / 2001)", "5ae07e7c901d3080"),
        ("math.acos(i / 2001)", "b6aeb777f39d72d6"),
        ("math.atan(x)", "05540f824e1eee1c"),
        ("math.exp(x)", "7a8bb351b257024f"),
        ("math.log(x)", "c9b6407cdef7a652"),
        ("math.log(x, 2)", "bbfe8ac336c9cfc5"),
        ("math.log(x, 10)", "e78e0319c8476869"),
        ("x ^ 1.7", "266d4d99cc7ded56"),
        ("x * 0.1 + 0.7", "e35e51adb4a2ef9d"),
    ] {
        let hash = run(&format!(
            "local hash = 0
             for i = 1, 2000 do
               local x = i * 0.0371
               hash = hash * 31 + string.unpack('i8', string.pack('d', {call}))
             end
             return ('%016x'):format(hash)"
        ));
        assert_eq!(hash, expected, "{call}");
    }
}
