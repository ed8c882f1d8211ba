//! Serving HTTP within limits.

use std::{io, net::SocketAddr, pin::pin, time::Duration};

use axum::{
    Router,
    extract::{ConnectInfo, DefaultBodyLimit, Request, State},
    http::{StatusCode, header},
    middleware::{self, Next},
    response::{IntoResponse, Response},
    serve::{Listener, ListenerExt},
};
use hyper::{
    server::conn::http1,
    service::{Service, service_fn},
};
use hyper_util::{
    rt::{TokioIo, TokioTimer},
    service::TowerToHyperService,
};
use tokio::{
    io::{AsyncRead, AsyncWrite},
    net::TcpListener,
    sync::watch,
    task::JoinSet,
    time::{sleep, timeout},
};

/// Ends the connections of clients that never read their replies.
const CONNECTION_LIFETIME: Duration = Duration::from_secs(600);
const TIMED_OUT: &str =
    r#"{"error":"temporarily_unavailable","error_description":"the request took too long"}"#;

/// What one server lets its clients hold.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Limits {
    /// The largest body that an extractor reads. A route may set its own [`DefaultBodyLimit`].
    pub body_bytes: usize,
    /// How long a connection may stay idle, or take over a request's headers.
    pub header_time: Duration,
    /// How long a body and its handler may take together. The handler is then dropped, and the reply is 503.
    pub request_time: Duration,
    /// The connections served at once. Others wait to be accepted.
    pub connections: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            body_bytes: 1 << 20,
            header_time: Duration::from_secs(20),
            request_time: Duration::from_secs(30),
            connections: 900,
        }
    }
}

/// Listens on a TCP address, sending replies without delay.
pub async fn bind(address: SocketAddr) -> io::Result<impl Listener<Addr = SocketAddr>> {
    // Without the option a connection is only slower.
    Ok(TcpListener::bind(address).await?.tap_io(|stream| drop(stream.set_nodelay(true))))
}

/// Serves HTTP/1.1 until `shutdown`, and then lets the running requests finish.
///
/// Handlers can extract the peer as `ConnectInfo<L::Addr>`. `accept` must be safe to cancel and must not wait
/// for a peer, so a TLS listener shakes hands in tasks of its own.
pub async fn serve<L>(mut listener: L, router: Router, limits: Limits, shutdown: impl Future<Output = ()>)
where
    L: Listener<Addr: Clone + Sync + 'static>,
{
    let router = router
        .layer(DefaultBodyLimit::max(limits.body_bytes))
        .layer(middleware::from_fn_with_state(limits.request_time, within_time));
    let (stop, stopping) = watch::channel(());
    let (mut connections, mut shutdown) = (JoinSet::new(), pin!(shutdown));
    loop {
        tokio::select! {
            () = &mut shutdown => break,
            Some(_) = connections.join_next() => {}
            (io, peer) = listener.accept(), if connections.len() < limits.connections => {
                connections.spawn(converse(io, peer, router.clone(), limits, stopping.clone()));
            }
        }
    }
    drop((listener, stop));
    while connections.join_next().await.is_some() {}
}

async fn converse(
    io: impl AsyncRead + AsyncWrite + Unpin + 'static,
    peer: impl Clone + Send + Sync + 'static,
    router: Router,
    limits: Limits,
    mut stopping: watch::Receiver<()>,
) {
    let router = TowerToHyperService::new(router);
    let service = service_fn(move |mut request: hyper::Request<hyper::body::Incoming>| {
        request.extensions_mut().insert(ConnectInfo(peer.clone()));
        router.call(request)
    });
    let mut builder = http1::Builder::new();
    builder.timer(TokioTimer::new()).header_read_timeout(limits.header_time);
    let mut connection = pin!(builder.serve_connection(TokioIo::new(io), service));
    tokio::select! {
        // A connection's error is its client's doing.
        _ = &mut connection => return,
        _ = stopping.changed() => {}
        () = sleep(CONNECTION_LIFETIME) => {}
    }
    connection.as_mut().graceful_shutdown();
    let _ = timeout(limits.request_time + Duration::from_secs(1), connection).await;
}

async fn within_time(State(limit): State<Duration>, request: Request, next: Next) -> Response {
    timeout(limit, next.run(request)).await.unwrap_or_else(|_| {
        tracing::warn!(seconds = limit.as_secs_f64(), "a request timed out");
        let headers = [(header::CONTENT_TYPE, "application/json"), (header::RETRY_AFTER, "1")];
        (StatusCode::SERVICE_UNAVAILABLE, headers, TIMED_OUT).into_response()
    })
}

/// Catches SIGINT and SIGTERM from now on. The future ends at the first of them.
#[cfg(unix)]
pub fn shutdown_signal() -> io::Result<impl Future<Output = ()> + Send + 'static> {
    use tokio::signal::unix::{SignalKind, signal};
    let (mut interrupt, mut terminate) = (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    })
}

/// Catches Ctrl-C from now on. The future ends at the first one.
#[cfg(windows)]
pub fn shutdown_signal() -> io::Result<impl Future<Output = ()> + Send + 'static> {
    let mut interrupt = tokio::signal::windows::ctrl_c()?;
    Ok(async move {
        interrupt.recv().await;
    })
}
