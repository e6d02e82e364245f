use std::io::Read;
use std::net::IpAddr;
use std::sync::Arc;
use std::thread;
use std::time::Duration;

use iri_string::types::{UriReferenceStr, UriStr};
use sexpr_core::{Cancel, Error};
use ureq::http::{Response, Uri};
use ureq::tls::TlsConfig;
use ureq::{Agent, Body, Proxy};

use crate::limits::check_cancel;
use crate::{BlockSource, Cid, HostError, error};

const MOST_REDIRECTS: usize = 5;
const PAUSES: [Duration; 3] = [
    Duration::from_millis(250),
    Duration::from_millis(500),
    Duration::from_secs(1),
];
const LONGEST_RETRY_AFTER: u64 = 60;
const LONGEST_TIMEOUT: Duration = Duration::from_secs(365 * 24 * 60 * 60);

/// A trustless HTTP gateway as a [`BlockSource`]: one `GET URL/ipfs/CID?format=raw` a block.
///
/// It follows up to 5 redirects. A busy server, a broken connection or a timeout is tried up to 3 more times.
/// The proxy that the environment names is used, except for a gateway on this machine.
#[derive(Clone, Debug)]
pub struct Gateway {
    base: String,
    agent: Agent,
    timeout: Duration,
    cancel: Option<Cancel>,
}

/// Why one try gave no answer.
enum Setback {
    Passing {
        why: String,
        retry_after: Option<Duration>,
    },
    Lasting(String),
}

impl Gateway {
    /// The gateway at an `http://` or `https://` URL. Nothing is sent until a block is asked for.
    pub fn new(url: &str) -> Result<Self, Error> {
        let base = url.trim_end_matches('/').to_owned();
        let host = web_host(&base).filter(|_| !base.contains(['?', '#']));
        let host = host.ok_or_else(|| error::input::gateway_url(url))?;
        #[allow(
            deprecated,
            reason = "it lacks post-quantum key exchange, but builds far sooner than the other provider"
        )]
        let provider = Arc::new(rustls::crypto::ring::default_provider());
        let config = Agent::config_builder()
            .tls_config(
                TlsConfig::builder()
                    .unversioned_rustls_crypto_provider(provider)
                    .build(),
            )
            .proxy(Proxy::try_from_env().filter(|_| !is_loopback(&host)))
            .http_status_as_error(false)
            // The client would follow any 3xx, and the protocol names five.
            .max_redirects(0)
            .max_idle_connections(64)
            .max_idle_connections_per_host(64)
            .user_agent(concat!("ipsl/", env!("CARGO_PKG_VERSION")))
            .accept("application/vnd.ipld.raw")
            .build();
        Ok(Self {
            base,
            agent: config.new_agent(),
            timeout: Duration::from_secs(30),
            cancel: None,
        })
    }

    /// Sets the time that one request may take. Default 30 seconds.
    #[must_use]
    pub fn with_timeout(self, timeout: Duration) -> Self {
        Self {
            timeout: timeout.min(LONGEST_TIMEOUT),
            ..self
        }
    }

    /// Stops waiting to try again once `cancel` is triggered.
    #[must_use]
    pub fn with_cancel(self, cancel: &Cancel) -> Self {
        Self {
            cancel: Some(cancel.clone()),
            ..self
        }
    }

    fn try_once(&self, cid: &Cid, max_size: usize) -> Result<Option<Vec<u8>>, Setback> {
        let mut url = format!("{}/ipfs/{cid}?format=raw", self.base);
        for _ in 0..=MOST_REDIRECTS {
            let request = self
                .agent
                .get(&url)
                .config()
                .timeout_global(Some(self.timeout))
                .build();
            let response = request.call().map_err(broken)?;
            let answered = || format!("the gateway answered {}", response.status());
            match response.status().as_u16() {
                200 => return body(response, max_size).map(Some),
                301 | 302 | 303 | 307 | 308 => {
                    url = redirected(&url, &response).ok_or_else(|| {
                        Setback::Lasting(answered() + " with no HTTP address in Location")
                    })?;
                }
                404 | 410 | 451 => return Ok(None),
                429 | 500 | 502 | 503 | 504 => {
                    return Err(Setback::Passing {
                        why: answered(),
                        retry_after: retry_after(&response),
                    });
                }
                _ => return Err(Setback::Lasting(answered())),
            }
        }
        Err(Setback::Lasting(format!(
            "the gateway redirected more than {MOST_REDIRECTS} times"
        )))
    }

    fn pause(&self, mut left: Duration) -> Result<(), Error> {
        while !left.is_zero() {
            check_cancel(self.cancel.as_ref())?;
            let nap = left.min(Duration::from_millis(50));
            thread::sleep(nap);
            left -= nap;
        }
        Ok(())
    }
}

impl BlockSource for Gateway {
    fn read(&self, cid: &Cid, max_size: usize) -> Result<Option<Vec<u8>>, HostError> {
        let mut pauses = PAUSES.into_iter();
        let why = loop {
            match self.try_once(cid, max_size) {
                Ok(block) => return Ok(block),
                Err(Setback::Lasting(why)) => break why,
                Err(Setback::Passing { why, retry_after }) => match pauses.next() {
                    Some(pause) => self.pause(retry_after.unwrap_or(pause))?,
                    None => break format!("{why} (tried {} times)", PAUSES.len() + 1),
                },
            }
        };
        Err(error::input::gateway(cid, why).into())
    }
}

fn broken(cause: impl ToString) -> Setback {
    Setback::Passing {
        why: cause.to_string(),
        retry_after: None,
    }
}

fn body(response: Response<Body>, max_size: usize) -> Result<Vec<u8>, Setback> {
    let mut data = Vec::new();
    let mut reader = response
        .into_body()
        .into_reader()
        .take((max_size as u64).saturating_add(1));
    reader.read_to_end(&mut data).map_err(broken)?;
    Ok(data)
}

fn header<'a>(response: &'a Response<Body>, name: &str) -> Option<&'a str> {
    response.headers().get(name)?.to_str().ok()
}

fn retry_after(response: &Response<Body>) -> Option<Duration> {
    let digits = header(response, "retry-after").filter(|text| !text.is_empty())?;
    let seconds = digits
        .bytes()
        .all(|byte| byte.is_ascii_digit())
        .then(|| digits.parse().unwrap_or(u64::MAX))?;
    Some(Duration::from_secs(seconds.min(LONGEST_RETRY_AFTER)))
}

fn redirected(from: &str, response: &Response<Body>) -> Option<String> {
    let location = UriReferenceStr::new(header(response, "location")?).ok()?;
    let target = location
        .resolve_against(UriStr::new(from).ok()?.to_absolute())
        .to_string();
    web_host(&target).map(|_| target)
}

/// The host of an HTTP or HTTPS URL.
fn web_host(url: &str) -> Option<String> {
    let uri: Uri = url.parse().ok()?;
    let host = uri.host().filter(|host| !host.is_empty())?;
    matches!(uri.scheme_str(), Some("http" | "https")).then(|| host.to_owned())
}

fn is_loopback(host: &str) -> bool {
    host == "localhost"
        || host
            .trim_matches(['[', ']'])
            .parse()
            .is_ok_and(|address: IpAddr| address.is_loopback())
}
