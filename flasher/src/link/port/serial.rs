//! This computer's serial ports.

use std::io::{self, Read, Write};
use std::time::Duration;

use serialport::{ErrorKind, Parity, SerialPort, SerialPortType};

use super::{LinkError, ModemLine, Stream, or_later};

/// A serial port of this computer.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct PortInfo {
    /// What `--port` takes.
    pub name: String,
    /// Its USB vendor and product ids.
    pub usb_id: Option<(u16, u16)>,
    /// Its maker and product, as it reports them.
    pub description: Option<String>,
    /// Its USB serial number.
    pub serial_number: Option<String>,
}

/// The serial ports, by name. None is opened.
pub fn list_ports() -> io::Result<Vec<PortInfo>> {
    // Without libudev, serialport takes this folder for granted.
    if cfg!(target_os = "linux") && !std::path::Path::new("/sys/class/tty").is_dir() {
        return Ok(Vec::new());
    }
    let describe = |port: serialport::SerialPortInfo| {
        let mut info = PortInfo {
            name: port.port_name,
            usb_id: None,
            description: None,
            serial_number: None,
        };
        if let SerialPortType::UsbPort(usb) = port.port_type {
            let words: Vec<String> = [usb.manufacturer, usb.product]
                .into_iter()
                .flatten()
                .collect();
            info.description = (!words.is_empty()).then(|| words.join(" "));
            (info.usb_id, info.serial_number) = (Some((usb.vid, usb.pid)), usb.serial_number);
        }
        info
    };
    let mut ports: Vec<_> = serialport::available_ports()?
        .into_iter()
        .map(describe)
        .collect();
    ports.sort_by(|a, b| a.name.cmp(&b.name));
    Ok(ports)
}

pub struct Serial(os::Native);

impl Serial {
    pub fn open(name: &str, baud: u32) -> Result<Self, LinkError> {
        let port = name.to_owned();
        os::open(name, baud)
            .map(Self)
            .map_err(|error| match error.kind {
                ErrorKind::Io(io::ErrorKind::NotFound) => LinkError::Absent(port),
                ErrorKind::Io(io::ErrorKind::PermissionDenied) => LinkError::Forbidden(port),
                // Windows gives this kind for a port that is absent, too.
                ErrorKind::NoDevice if cfg!(windows) && !is_listed(name) => LinkError::Absent(port),
                ErrorKind::NoDevice => LinkError::Busy(port),
                _ => LinkError::Unusable {
                    port,
                    cause: error.description.to_lowercase(),
                },
            })
    }
}

fn is_listed(name: &str) -> bool {
    let name = name.trim_start_matches(r"\\.\");
    list_ports().is_ok_and(|ports| {
        ports
            .iter()
            .any(|port| port.name.eq_ignore_ascii_case(name))
    })
}

impl Stream for Serial {
    fn read(&mut self, wait: Duration, into: &mut Vec<u8>) -> io::Result<()> {
        let mut buffer = [0; 8192];
        self.0.set_timeout(wait.max(Duration::from_millis(1)))?;
        let length = match self.0.read(&mut buffer) {
            Ok(0) if cfg!(unix) => return Err(io::ErrorKind::UnexpectedEof.into()),
            result => or_later(result)?,
        };
        into.extend(&buffer[..length]);
        Ok(())
    }

    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.set_timeout(os::WRITE_WAIT)?;
        or_later(self.0.write(bytes))
    }

    fn has_baud(&self) -> bool {
        self.0.baud_rate().is_ok_and(|baud| baud > 0)
    }

    fn set_baud(&mut self, baud: u32) -> bool {
        self.0.set_baud_rate(baud).is_ok()
    }

    fn set_even_parity(&mut self, even: bool) -> bool {
        self.0
            .set_parity(if even { Parity::Even } else { Parity::None })
            .is_ok()
    }

    fn set_line(&mut self, line: ModemLine, asserted: bool) -> bool {
        #[cfg(windows)]
        os::keep_line(&self.0, line, asserted);
        match line {
            ModemLine::Dtr => self.0.write_data_terminal_ready(asserted).is_ok(),
            ModemLine::Rts => self.0.write_request_to_send(asserted).is_ok(),
        }
    }
}

#[cfg(unix)]
mod os {
    use std::fs::{File, TryLockError};
    use std::os::fd::{AsRawFd, BorrowedFd};
    use std::time::Duration;

    use nix::fcntl::{FcntlArg, OFlag, fcntl};
    use nix::sys::termios::{ControlFlags, SetArg, tcgetattr, tcsetattr};
    use serialport::{Error, ErrorKind, SerialPort};

    pub type Native = serialport::TTYPort;

    pub const WRITE_WAIT: Duration = Duration::from_millis(20);

    pub fn open(name: &str, baud: u32) -> Result<Native, Error> {
        let path = std::fs::canonicalize(name).unwrap_or_default();
        let is_pty = ["/dev/pts/", "/dev/ttys"]
            .iter()
            .any(|start| path.to_string_lossy().starts_with(start));
        // On macOS a pty refuses any rate but 0. Anywhere, a pty's exclusive mode outlives a
        // client that is killed and locks out the next, so there the lock alone must do.
        let baud = if is_pty && cfg!(target_os = "macos") {
            0
        } else {
            baud
        };
        let mut port = serialport::new(name, baud)
            .exclusive(!is_pty)
            .open_native()?;
        #[allow(unsafe_code)]
        // SAFETY: `port` owns the descriptor, and outlives this borrow.
        let descriptor = unsafe { BorrowedFd::borrow_raw(port.as_raw_fd()) };
        let file = File::from(descriptor.try_clone_to_owned()?);
        if let Err(TryLockError::WouldBlock) = file.try_lock() {
            return Err(Error::new(ErrorKind::NoDevice, "locked"));
        }
        // serialport's timeout covers only the wait for the first byte of room: a write to a
        // stalled port would then block for ever.
        fcntl(&file, FcntlArg::F_SETFL(OFlag::O_NONBLOCK)).map_err(std::io::Error::from)?;
        // Closing would otherwise release DTR and so raise BOOT0, just before the stub resets the
        // chip into what should be the console.
        if let Ok(mut settings) = tcgetattr(&file)
            && settings.control_flags.contains(ControlFlags::HUPCL)
        {
            settings.control_flags.remove(ControlFlags::HUPCL);
            let _ = tcsetattr(&file, SetArg::TCSANOW, &settings);
            // That call knows only the standard rates.
            if baud > 0 {
                port.set_baud_rate(baud)?;
            }
        }
        Ok(port)
    }

    #[cfg(test)]
    mod tests {
        use super::*;

        #[test]
        fn closing_leaves_the_modem_lines_as_they_are() {
            let pty = nix::pty::openpty(None, None).unwrap();
            let mut settings = tcgetattr(&pty.slave).unwrap();
            settings.control_flags.insert(ControlFlags::HUPCL);
            tcsetattr(&pty.slave, SetArg::TCSANOW, &settings).unwrap();
            let name = nix::unistd::ttyname(&pty.slave).unwrap();
            let port = open(name.to_str().unwrap(), 115_200).unwrap();
            assert!(cfg!(target_os = "macos") || port.baud_rate().unwrap() == 115_200);
            drop(port);
            let flags = tcgetattr(&pty.slave).unwrap().control_flags;
            assert!(!flags.contains(ControlFlags::HUPCL));
        }
    }
}

#[cfg(windows)]
mod os {
    use std::os::windows::io::AsRawHandle;
    use std::time::Duration;

    use windows_sys::Win32::Devices::Communication::{DCB, GetCommState, SetCommState};

    use super::ModemLine;

    pub type Native = serialport::COMPort;

    /// Here the timeout covers the whole write, and drivers differ on what a cut one has sent.
    pub const WRITE_WAIT: Duration = Duration::from_secs(3);

    pub fn open(name: &str, baud: u32) -> serialport::Result<Native> {
        serialport::new(name, baud).open_native()
    }

    /// Each change of rate or parity sets the lines as the port's settings have them, so the level
    /// goes there too. Setting it again afterwards would leave a pulse.
    #[allow(unsafe_code)]
    pub fn keep_line(port: &Native, line: ModemLine, asserted: bool) {
        // The places of fDtrControl and fRtsControl, whose two bits are 0 for off and 1 for on.
        let at = match line {
            ModemLine::Dtr => 4,
            ModemLine::Rts => 12,
        };
        let mut settings = DCB {
            DCBlength: size_of::<DCB>() as u32,
            ..DCB::default()
        };
        // SAFETY: the handle is open, and the settings are a whole DCB.
        unsafe {
            if GetCommState(port.as_raw_handle(), &raw mut settings) != 0 {
                let wanted = settings._bitfield & !(0b11 << at) | u32::from(asserted) << at;
                if std::mem::replace(&mut settings._bitfield, wanted) != wanted {
                    SetCommState(port.as_raw_handle(), &raw const settings);
                }
            }
        }
    }
}
