package modtop

import (
	"context"
	"crypto/tls"
	"fmt"
	"net"
	"net/netip"
	"strings"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/connectivity"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/keepalive"
	"google.golang.org/grpc/status"
)

const (
	mostMessageBytes = 512 << 20
	defaultPatience  = 2 * time.Minute
	firstContact     = 3 * time.Second
	retryPause       = 200 * time.Millisecond
	longestWait      = 30 * time.Second
)

// A connection is a channel, and what is known of the server behind it.
type connection struct {
	*grpc.ClientConn
	patience time.Duration
	answered atomic.Bool
}

func connect(address string, options Options) (*connection, error) {
	target, secure := strings.CutPrefix(address, "https://")
	target, plain := strings.CutPrefix(target, "http://")
	target = strings.TrimRight(target, "/")
	if target == "" {
		return nil, invalid("address", "must be HOST:PORT, https://HOST:PORT or unix:PATH")
	}
	if secure && options.TLS == nil {
		options.TLS = &tls.Config{}
	}
	dial := channelOptions(target, options.TLS)
	if token := strings.TrimSpace(options.Token); token != "" {
		if strings.ContainsFunc(token, func(r rune) bool { return r < ' ' || r > '~' }) {
			return nil, invalid("token", "can hold printable ASCII only")
		}
		if options.TLS == nil && !plain && !isPrivate(target) {
			advice := fmt.Sprintf("write https://%s, or http://%[1]s to send it in the clear", target)
			return nil, invalid("token", "would cross the network without TLS; "+advice)
		}
		dial = append(dial, grpc.WithPerRPCCredentials(bearer(token)))
	}
	channel, err := grpc.NewClient(target, dial...)
	if err != nil {
		return nil, invalid("address", err.Error())
	}
	if options.Patience == 0 {
		options.Patience = defaultPatience
	}
	return &connection{ClientConn: channel, patience: options.Patience}, nil
}

func channelOptions(target string, config *tls.Config) []grpc.DialOption {
	transport := insecure.NewCredentials()
	if config != nil {
		transport = credentials.NewTLS(config)
	}
	reconnect := backoff.DefaultConfig
	reconnect.BaseDelay, reconnect.MaxDelay = 100*time.Millisecond, 2*time.Second
	options := []grpc.DialOption{
		grpc.WithTransportCredentials(transport),
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(mostMessageBytes), grpc.MaxCallSendMsgSize(mostMessageBytes)),
		grpc.WithConnectParams(grpc.ConnectParams{Backoff: reconnect, MinConnectTimeout: 5 * time.Second}),
		// Notice a peer that vanished in the middle of a long, silent solve.
		grpc.WithKeepaliveParams(keepalive.ClientParameters{Time: 30 * time.Second}),
		grpc.WithDisableServiceConfig(),
	}
	if isPrivate(target) {
		options = append(options, grpc.WithNoProxy())
	}
	return options
}

// isPrivate reports whether only this machine can reach the target.
func isPrivate(target string) bool {
	if strings.HasPrefix(target, "unix:") {
		return true
	}
	host, _, _ := net.SplitHostPort(target)
	ip, _ := netip.ParseAddr(host)
	return ip.IsLoopback() || host == "localhost"
}

// A bearer sends a token with every call. Whether it may go without TLS is settled in connect.
type bearer string

func (b bearer) GetRequestMetadata(context.Context, ...string) (map[string]string, error) {
	return map[string]string{"authorization": "Bearer " + string(b)}, nil
}

func (bearer) RequireTransportSecurity() bool { return false }

// Invoke makes a unary call, and repeats it while the server is away. The stubs call it.
func (c *connection) Invoke(ctx context.Context, method string, request, response any, options ...grpc.CallOption) error {
	tries := retries{link: c}
	for {
		err := c.ClientConn.Invoke(ctx, method, request, response, options...)
		if err == nil {
			tries.succeeded()
			return nil
		}
		if err := tries.failed(ctx, err); err != nil {
			return err
		}
	}
}

// retries decides whether a failed call is tried again.
type retries struct {
	link             *connection
	downSince, tried time.Time
}

func (r *retries) succeeded() {
	r.link.answered.Store(true)
	r.downSince = time.Time{}
}

// failed pauses and returns nil if the server is away and may still come back. Otherwise it returns
// the error for the caller.
func (r *retries) failed(ctx context.Context, failure error) error {
	now, err := time.Now(), fromStatus(status.Convert(failure))
	if ctx.Err() != nil {
		return ctx.Err()
	}
	if deadline, ok := ctx.Deadline(); ok && !now.Before(deadline) {
		return context.DeadlineExceeded // the server can notice before the context does
	}
	if err.Code != codes.Unavailable && err.Code != codes.Canceled {
		return err
	}
	if r.link.GetState() == connectivity.Shutdown {
		return fromStatus(status.New(codes.Canceled, "the client is closed"))
	}
	patience, answered := r.link.patience, r.link.answered.Load()
	if !answered {
		patience = min(patience, firstContact)
	}
	// A call that lasted so long had been connected.
	if r.downSince.IsZero() || answered && now.Sub(r.tried) > longestWait {
		r.downSince = now
	}
	r.tried = now
	if now.Sub(r.downSince) >= patience {
		return fromStatus(status.Newf(codes.Unavailable, "no answer from the coordinator at %s: %s", r.link.Target(), err))
	}
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(retryPause):
		return nil
	}
}
