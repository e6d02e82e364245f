//! Downloads, over HTTP and FTP.

use std::io::{self, Read};
use std::net::{SocketAddr, TcpStream, ToSocketAddrs};
use std::sync::Arc;
use std::time::Duration;

use percent_encoding::{AsciiSet, CONTROLS, percent_decode_str, utf8_percent_encode};
use suppaftp::types::FileType;
use suppaftp::{FtpError, FtpStream};
use ureq::http::Uri;
use ureq::tls::TlsConfig;

use crate::host::Passing;

/// `None` if `location` is no URL.
pub fn open(location: &str, timeout: Option<Duration>) -> Option<io::Result<Passing>> {
    const NOT_IN_A_URL: &AsciiSet = &CONTROLS.add(b' ').add(b'"').add(b'<').add(b'>').add(b'`');
    let (scheme, _) = location
        .split_once("://")
        .filter(|(scheme, _)| scheme.bytes().all(|byte| byte.is_ascii_alphanumeric()))?;
    let url = || {
        utf8_percent_encode(location, NOT_IN_A_URL)
            .to_string()
            .parse()
            .map_err(io::Error::other)
    };
    Some(match scheme {
        "http" | "https" => url().and_then(|url| http(url, timeout)),
        "ftp" => url().and_then(|url| ftp(&url, timeout)),
        "twtr" => Err(io::Error::other("only a source can be the feed")),
        _ => Err(io::Error::other(format!(
            "`{scheme}://` is read only with --engine spark"
        ))),
    })
}

fn http(url: Uri, timeout: Option<Duration>) -> io::Result<Passing> {
    #[allow(
        deprecated,
        reason = "the other provider takes minutes to build, for post-quantum key exchange alone"
    )]
    let cryptography = Arc::new(rustls::crypto::ring::default_provider());
    let agent = ureq::Agent::config_builder()
        .tls_config(
            TlsConfig::builder()
                .unversioned_rustls_crypto_provider(cryptography)
                .build(),
        )
        .user_agent(concat!("visi/", env!("CARGO_PKG_VERSION")))
        .http_status_as_error(false)
        .timeout_resolve(timeout)
        .timeout_connect(timeout)
        .timeout_per_read(timeout)
        .timeout_per_write(timeout)
        .build()
        .new_agent();
    let response = agent.get(url).call().map_err(ureq::Error::into_io)?;
    if !response.status().is_success() {
        return Err(io::Error::other(format!(
            "the server answered {}",
            response.status()
        )));
    }
    let body = response.into_body();
    Ok(Passing {
        length: body.content_length(),
        is_live: body.content_length().is_none(),
        content_type: body.mime_type().map(str::to_owned),
        reader: Box::new(body.into_reader()),
    })
}

fn connect(address: SocketAddr, timeout: Option<Duration>) -> io::Result<TcpStream> {
    let stream = match timeout {
        Some(timeout) => TcpStream::connect_timeout(&address, timeout)?,
        None => TcpStream::connect(address)?,
    };
    stream.set_read_timeout(timeout)?;
    stream.set_write_timeout(timeout)?;
    Ok(stream)
}

/// A socket reports a time-out as "try again".
fn plainly(fault: io::Error) -> io::Error {
    match fault.kind() {
        io::ErrorKind::WouldBlock => io::ErrorKind::TimedOut.into(),
        _ => fault,
    }
}

fn ftp_fault(fault: FtpError) -> io::Error {
    match fault {
        FtpError::ConnectionError(fault) => plainly(fault),
        FtpError::UnexpectedResponse(response) => io::Error::other(format!(
            "the server answered {}",
            String::from_utf8_lossy(&response.body)
                .trim()
                .escape_debug()
        )),
        other => io::Error::other(other),
    }
}

fn ftp(url: &Uri, timeout: Option<Duration>) -> io::Result<Passing> {
    let decoded = |text: &str| {
        let text = percent_decode_str(text).decode_utf8_lossy().into_owned();
        let has_line_end = text.contains(['\r', '\n']);
        (!has_line_end)
            .then_some(text)
            .ok_or_else(|| io::Error::other("the URL holds a line end"))
    };
    let authority = url.authority().map_or("", |authority| authority.as_str());
    let login = authority
        .rsplit_once('@')
        .map_or("anonymous:anonymous@", |(login, _)| login);
    let (user, password) = login.split_once(':').unwrap_or((login, ""));
    let (user, password) = (decoded(user)?, decoded(password)?);
    let path = decoded(url.path().strip_prefix('/').unwrap_or_default())?;

    let host = url.host().unwrap_or_default().trim_matches(['[', ']']);
    let mut connected = Err(io::ErrorKind::NotFound.into());
    for address in (host, url.port_u16().unwrap_or(21)).to_socket_addrs()? {
        connected = connected.or_else(|_| connect(address, timeout));
    }
    let connected = connected?;
    let server = connected.peer_addr()?;
    // Data comes from the server itself, whatever address it announces.
    let to_server = move |announced: SocketAddr| {
        connect(SocketAddr::new(server.ip(), announced.port()), timeout)
            .map_err(FtpError::ConnectionError)
    };
    let mut control = FtpStream::connect_with_stream(connected)
        .map_err(ftp_fault)?
        .passive_stream_builder(to_server);
    if server.is_ipv6() {
        control.set_mode(suppaftp::Mode::ExtendedPassive);
    }
    control.login(user, password).map_err(ftp_fault)?;
    control.transfer_type(FileType::Binary).map_err(ftp_fault)?;
    let length = control.size(&path).ok().map(|length| length as u64);
    let data = control.retr_as_stream(&path).map_err(ftp_fault)?;
    let download = Download {
        transfer: Some((data, move |data: suppaftp::TransferStream<_>| {
            data.finish().map(|()| _ = control.quit())
        })),
        missing: length.unwrap_or(0),
    };
    Ok(Passing {
        reader: Box::new(download),
        length,
        content_type: None,
        is_live: false,
    })
}

/// A cut transfer ends like a whole one, so the server's last word and the file's size are checked.
struct Download<R, F> {
    transfer: Option<(R, F)>,
    missing: u64,
}

impl<R: Read, F: FnOnce(R) -> Result<(), FtpError>> Read for Download<R, F> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = self
            .transfer
            .as_mut()
            .map_or(Ok(0), |(data, _)| data.read(buffer).map_err(plainly))?;
        self.missing = self.missing.saturating_sub(read as u64);
        if let Some((data, finish)) = self.transfer.take_if(|_| read == 0 && !buffer.is_empty()) {
            finish(data).map_err(ftp_fault)?;
            if self.missing > 0 {
                return Err(io::Error::other(
                    "the connection closed before the end of the file",
                ));
            }
        }
        Ok(read)
    }
}
