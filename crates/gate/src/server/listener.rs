//! TCP, with or without TLS.

use std::{io, net::SocketAddr, sync::Arc, time::Duration};

use axum::serve::Listener;
use rustls::ServerConfig;
use tokio::{
    io::{AsyncRead, AsyncWrite},
    net::{TcpListener, TcpStream},
    task::JoinSet,
    time::timeout,
};
use tokio_rustls::TlsAcceptor;
use x509_parser::{extensions::GeneralName, parse_x509_certificate};

const HANDSHAKE_TIME: Duration = Duration::from_secs(10);
const HANDSHAKES: usize = 100;

pub(super) trait Stream: AsyncRead + AsyncWrite + Unpin + Send {}
impl<T: AsyncRead + AsyncWrite + Unpin + Send> Stream for T {}

type Connection = (Box<dyn Stream>, Peer);

#[derive(Clone)]
pub(super) struct Peer {
    pub(super) address: SocketAddr,
    /// The URI and DNS names of its certificate, which the client authority signed.
    pub(super) certified_names: Arc<[String]>,
}

pub(super) struct GateListener {
    tcp: TcpListener,
    address: SocketAddr,
    tls: Option<TlsAcceptor>,
    handshakes: JoinSet<Option<Connection>>,
}

impl GateListener {
    pub(super) async fn bind(address: SocketAddr, tls: Option<Arc<ServerConfig>>) -> io::Result<Self> {
        let tcp = TcpListener::bind(address).await?;
        Ok(Self {
            address: tcp.local_addr()?,
            tcp,
            tls: tls.map(TlsAcceptor::from),
            handshakes: JoinSet::new(),
        })
    }

    pub(super) fn url(&self) -> String {
        let url = format!("{}://{}", if self.tls.is_some() { "https" } else { "http" }, self.address);
        url.parse().map_or(url, |parsed| crate::wire::issuer_of(&parsed))
    }
}

impl Listener for GateListener {
    type Io = Box<dyn Stream>;
    type Addr = Peer;

    async fn accept(&mut self) -> Connection {
        loop {
            tokio::select! {
                Some(finished) = self.handshakes.join_next() => {
                    if let Ok(Some(connection)) = finished {
                        return connection;
                    }
                }
                (stream, address) = Listener::accept(&mut self.tcp), if self.handshakes.len() < HANDSHAKES => {
                    // Without the option a connection is only slower.
                    let _ = stream.set_nodelay(true);
                    let Some(tls) = &self.tls else { return (Box::new(stream), anonymous(address)) };
                    self.handshakes.spawn(shake_hands(tls.clone(), stream, address));
                }
            }
        }
    }

    fn local_addr(&self) -> io::Result<Peer> {
        Ok(anonymous(self.address))
    }
}

fn anonymous(address: SocketAddr) -> Peer {
    Peer { address, certified_names: Arc::default() }
}

async fn shake_hands(tls: TlsAcceptor, stream: TcpStream, address: SocketAddr) -> Option<Connection> {
    let stream = timeout(HANDSHAKE_TIME, tls.accept(stream)).await.ok()?.ok()?;
    let certificate = stream.get_ref().1.peer_certificates().and_then(<[_]>::first);
    let certified_names = certificate.and_then(|der| names_in(der)).unwrap_or_default();
    Some((Box::new(stream), Peer { address, certified_names }))
}

fn names_in(der: &[u8]) -> Option<Arc<[String]>> {
    let (_, certificate) = parse_x509_certificate(der).ok()?;
    let names = certificate.subject_alternative_name().ok()??.value.general_names.iter();
    let text = |name: &GeneralName| match name {
        GeneralName::URI(text) | GeneralName::DNSName(text) => Some(text.to_string()),
        _ => None,
    };
    Some(names.filter_map(text).collect())
}
