// Package modtop is the Go client of modtop, which designs structures and mechanisms from a few
// repeating modules.
//
// Problems, results and events are the messages of modtop/gen/typev1. The other packages under
// modtop/gen hold the gRPC stubs of every service.
package modtop

import (
	"context"
	"crypto/rand"
	"crypto/tls"
	"iter"
	"strings"
	"time"

	"cloud.google.com/go/longrunning/autogen/longrunningpb"

	"modtop/gen/coordinatorv1"
	"modtop/gen/typev1"
)

// DefaultAddress is where "modtop up" listens.
const DefaultAddress = "127.0.0.1:50510"

// Options configure a [Client].
type Options struct {
	// Token is the bearer token. It goes to another machine without TLS only if the address starts
	// with http://.
	Token string
	// TLS turns TLS on. An address that starts with https:// does too, with the system's authorities.
	TLS *tls.Config
	// Patience is the longest outage that calls ride out once the server has answered. Zero means two
	// minutes, and a negative value none.
	Patience time.Duration
}

// A Client is a connection to a coordinator. It and its jobs are safe for concurrent use.
type Client struct {
	link        *connection
	coordinator coordinatorv1.CoordinatorServiceClient
	operations  longrunningpb.OperationsClient
}

// NewClient returns a client for HOST:PORT, https://HOST:PORT or unix:PATH. It connects on its first
// call. The options may be nil.
func NewClient(address string, options *Options) (*Client, error) {
	if options == nil {
		options = &Options{}
	}
	link, err := connect(address, *options)
	if err != nil {
		return nil, err
	}
	return &Client{link, coordinatorv1.NewCoordinatorServiceClient(link), longrunningpb.NewOperationsClient(link)}, nil
}

// Close ends the connection and its calls. Jobs on the server go on.
func (c *Client) Close() error { return c.link.Close() }

// SubmitOptions configure [Client.Submit].
type SubmitOptions struct {
	// RequestID gives the same job again if it was used before. The default is a random one.
	RequestID string
	// DisplayName is a label for lists.
	DisplayName string
}

// Submit starts a job. The options may be nil.
func (c *Client) Submit(ctx context.Context, problem *typev1.Problem, options *SubmitOptions) (*Job, error) {
	request := &coordinatorv1.CreateJobRequest{Problem: problem}
	if options != nil {
		request.RequestId, request.DisplayName = options.RequestID, options.DisplayName
	}
	if request.RequestId == "" {
		request.RequestId = rand.Text()
	}
	return c.jobOf(c.coordinator.CreateJob(ctx, request))
}

// Validate returns the problem's size, or [ErrInvalidInput] or [ErrTooLarge] if it cannot be run.
// Nothing is solved.
func (c *Client) Validate(ctx context.Context, problem *typev1.Problem) (*typev1.Estimate, error) {
	response, err := c.coordinator.ValidateProblem(ctx, &coordinatorv1.ValidateProblemRequest{Problem: problem})
	return response.GetEstimate(), err
}

// Job fetches the job with this name, operations/ID, or this ID.
func (c *Client) Job(ctx context.Context, name string) (*Job, error) {
	if !strings.Contains(name, "/") {
		name = "operations/" + name
	}
	return c.jobOf(c.operations.GetOperation(ctx, &longrunningpb.GetOperationRequest{Name: name}))
}

// A Filter selects jobs.
type Filter string

const (
	AllJobs        Filter = ""
	FinishedJobs   Filter = "done=true"
	UnfinishedJobs Filter = "done=false"
)

// Jobs yields the jobs, newest first, and fetches pages as it goes. An error is the last that it yields.
func (c *Client) Jobs(ctx context.Context, filter Filter) iter.Seq2[*Job, error] {
	return func(yield func(*Job, error) bool) {
		request := &longrunningpb.ListOperationsRequest{Filter: string(filter)}
		for {
			page, err := c.operations.ListOperations(ctx, request)
			if err != nil {
				yield(nil, err)
				return
			}
			for _, operation := range page.GetOperations() {
				if job, err := c.jobOf(operation, nil); !yield(job, err) || err != nil {
					return
				}
			}
			if request.PageToken = page.GetNextPageToken(); request.PageToken == "" {
				return
			}
		}
	}
}

// Status returns the queue and the solvers' replicas.
func (c *Client) Status(ctx context.Context) (*coordinatorv1.GetStatusResponse, error) {
	return c.coordinator.GetStatus(ctx, &coordinatorv1.GetStatusRequest{})
}
