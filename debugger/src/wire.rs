//! Messages on a byte stream: a header with their length, and JSON.

use std::io::{self, BufRead, Read, Write};
use std::sync::{Mutex, PoisonError};

use serde_json::{Value, json};

const LONGEST_HEADER: u64 = 200;
const LONGEST_MESSAGE: u64 = 16 << 20;

/// The next message, or `None` at the stream's end.
///
/// It takes no header but the protocol's own, so a web page cannot reach it with an HTTP request.
pub fn read_message(input: &mut impl BufRead) -> io::Result<Option<Value>> {
    let mut length = None;
    let length = loop {
        let mut line = Vec::new();
        if input.take(LONGEST_HEADER).read_until(b'\n', &mut line)? == 0 {
            return Ok(None);
        }
        let line = String::from_utf8_lossy(&line);
        let header = line
            .split_once(':')
            .map(|(name, value)| (name.to_ascii_lowercase(), value.trim().parse()));
        match (header, length) {
            (Some((name, Ok(value @ ..=LONGEST_MESSAGE))), _) if name == "content-length" => {
                length = Some(value)
            }
            (Some((name, _)), _) if name == "content-type" => {}
            (None, Some(length)) if line.trim().is_empty() => break length,
            (None, None) if line.trim().is_empty() => {}
            _ => {
                return Err(io::Error::other(format!(
                    "{:?} is no Content-Length of up to 16 MiB",
                    line.trim_end()
                )));
            }
        }
    };
    let mut body = Vec::new();
    input.take(length).read_to_end(&mut body)?;
    let message = serde_json::from_slice(&body);
    message
        .map(Some)
        .map_err(|error| io::Error::other(format!("a message is not JSON: {error}")))
}

#[derive(Debug)]
pub struct Request {
    sequence: Value,
    pub command: String,
    pub arguments: Value,
}

impl Request {
    pub fn of(mut message: Value) -> Option<Self> {
        (message.get("type")? == "request").then(|| Self {
            command: message["command"].as_str().unwrap_or_default().to_owned(),
            sequence: message["seq"].take(),
            arguments: Some(message["arguments"].take())
                .filter(Value::is_object)
                .unwrap_or(json!({})),
        })
    }

    pub fn text(&self, key: &str) -> &str {
        self.arguments[key].as_str().unwrap_or_default()
    }

    pub fn number(&self, key: &str) -> Option<usize> {
        self.arguments[key].as_u64()?.try_into().ok()
    }
}

/// A response's body, or why there is none.
pub type Answer = Result<Value, String>;

/// The stream to the client, and the number of messages sent on it.
pub struct Client(Mutex<(Box<dyn Write + Send>, u64)>);

impl Client {
    pub fn new(output: impl Write + Send + 'static) -> Self {
        Self(Mutex::new((Box::new(output), 0)))
    }

    pub fn answer(&self, request: &Request, answer: Answer) {
        let mut message = json!({ "type": "response", "request_seq": request.sequence, "command": request.command, "success": answer.is_ok() });
        match answer {
            Ok(body) => message["body"] = body,
            Err(cause) => {
                // The format is a template, and the cause must stay text.
                let error = json!({ "id": 1, "format": "{cause}", "variables": { "cause": cause }, "showUser": request.command == "launch" });
                (message["message"], message["body"]) = (cause.into(), json!({ "error": error }));
            }
        }
        self.send(message);
    }

    pub fn event(&self, event: &str, body: Value) {
        self.send(json!({ "type": "event", "event": event, "body": body }));
    }

    pub fn print(&self, category: &str, line: &str) {
        let line = cartbench_support::text::printable_lines(line.as_bytes());
        self.event(
            "output",
            json!({ "category": category, "output": line + "\n" }),
        );
    }

    fn send(&self, mut message: Value) {
        let (output, sent) = &mut *self.0.lock().unwrap_or_else(PoisonError::into_inner);
        *sent += 1;
        message["seq"] = (*sent).into();
        let text = message.to_string();
        log::trace!("to the client: {text}");
        // If the client has gone, the end of its input tells.
        let _ =
            output.write_all(format!("Content-Length: {}\r\n\r\n{text}", text.len()).as_bytes());
        let _ = output.flush();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_framed_json_is_read() {
        let read =
            |text: &str| read_message(&mut text.as_bytes()).map_err(|error| error.to_string());
        assert_eq!(
            read("content-length:5\r\nContent-Type: x\r\n\r\n\"中\"rest"),
            Ok(Some("中".into()))
        );
        assert_eq!(read(""), Ok(None));
        for (text, cause) in [
            ("POST / HTTP/1.1\r\nContent-Length: 2\r\n\r\n{}", "POST"),
            ("Content-Length: 99999999999\r\n\r\n", "16 MiB"),
            ("Content-Length: 9\r\n\r\n{\"a\"", "not JSON"),
        ] {
            assert!(read(text).unwrap_err().contains(cause), "{text}");
        }
    }
}
