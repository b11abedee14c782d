//! Copying the results of `t:eval` from the cart's Lua into the suite's.

use cartbench_lua::mlua::{Lua, MultiValue, Value};

use super::arguments::{Result, mistake};

const ENCODER: &str = include_str!("../../lua/eval.lua");

/// What the cart runs for `code`, which is an expression or statements.
pub(super) fn program(code: &str) -> Result<String> {
    let check = |body: &str| cartbench_lua::compile(body.as_bytes(), "=code");
    let body = match check(&format!("return {code}")) {
        Ok(_) => format!("return {code}"),
        Err(_) => check(code).map(|_| code.to_owned()).or_else(mistake)?,
    };
    // The code comes first, so that its errors have its own line numbers.
    Ok(format!(
        "local code = function() {body}\nend\nreturn (function(...) {ENCODER} end)(code)"
    ))
}

/// The values in what [`program`] returned.
pub(super) fn results(lua: &Lua, quoted: &str) -> Result<MultiValue> {
    let letters = quoted.trim_matches('"').as_bytes().as_chunks().0.iter();
    let nibble = |letter: u8| letter.wrapping_sub(b'a') & 15;
    let bytes: Vec<u8> = letters
        .map(|&[high, low]| nibble(high) << 4 | nibble(low))
        .collect();
    let (mut rest, mut values) = (&bytes[..], MultiValue::new());
    while !rest.is_empty() {
        values.push_back(take(lua, &mut rest, 0)?);
    }
    Ok(values)
}

fn take(lua: &Lua, rest: &mut &[u8], depth: usize) -> Result<Value> {
    fn bytes<'a>(rest: &mut &'a [u8], count: usize) -> Result<&'a [u8]> {
        let damaged = || mistake("the cart has replaced a library function that this needs");
        rest.split_off(..count).map_or_else(damaged, Ok)
    }
    let number = |rest: &mut &[u8], count| {
        bytes(rest, count).map(|it| it.iter().rfold(0, |sum, &byte| sum << 8 | u64::from(byte)))
    };
    Ok(match bytes(rest, 1)?[0] {
        b'j' => Value::Integer(number(rest, 8)?.cast_signed()),
        b'd' => Value::Number(f64::from_bits(number(rest, 8)?)),
        b's' => {
            let length = number(rest, 4)? as usize;
            Value::String(lua.create_string(bytes(rest, length)?)?)
        }
        b'{' if depth < 100 => {
            let table = lua.create_table()?;
            while rest.first() != Some(&b'}') {
                table.raw_set(take(lua, rest, depth + 1)?, take(lua, rest, depth + 1)?)?;
            }
            bytes(rest, 1)?;
            Value::Table(table)
        }
        b'n' => Value::Nil,
        tag => Value::Boolean(tag == b't'),
    })
}
