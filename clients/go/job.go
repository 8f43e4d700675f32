package modtop

import (
	"context"
	"io"
	"iter"

	"cloud.google.com/go/longrunning/autogen/longrunningpb"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/anypb"
	"google.golang.org/protobuf/types/known/durationpb"

	"modtop/gen/coordinatorv1"
	"modtop/gen/typev1"
)

// A Job is a job on the server. Its fields are as they were when it was fetched, and [Client.Job]
// fetches it anew.
type Job struct {
	Name     string                     // operations/ID
	Done     bool                       // whether it had ended
	Metadata *coordinatorv1.JobMetadata // its state, kind, times and latest event

	client *Client
}

// jobOf takes what a call for an operation returned.
func (c *Client) jobOf(operation *longrunningpb.Operation, err error) (*Job, error) {
	if err != nil {
		return nil, err
	}
	metadata, err := opened(operation.GetMetadata(), &coordinatorv1.JobMetadata{})
	if err != nil {
		return nil, err
	}
	return &Job{Name: operation.GetName(), Done: operation.GetDone(), Metadata: metadata, client: c}, nil
}

func opened[M proto.Message](packed *anypb.Any, message M) (none M, _ error) {
	if err := packed.UnmarshalTo(message); err != nil {
		return none, fromStatus(status.Newf(codes.Internal, "the server's answer cannot be read: %v", err))
	}
	return message, nil
}

// Events yields the job's events from an offset until the job ends, each once, across broken
// connections. An error is the last that it yields. Whether the job failed is for [Job.Result] to say.
func (j *Job) Events(ctx context.Context, offset uint64) iter.Seq2[*typev1.Event, error] {
	return func(yield func(*typev1.Event, error) bool) {
		ctx, stop := context.WithCancel(ctx)
		defer stop()
		tries, next := retries{link: j.client.link}, offset
		for {
			stream, err := j.client.coordinator.WatchJob(ctx, &coordinatorv1.WatchJobRequest{Name: j.Name, Offset: next})
			for err == nil {
				var response *coordinatorv1.WatchJobResponse
				if response, err = stream.Recv(); err == io.EOF {
					return
				} else if err == nil {
					tries.succeeded()
					next = response.GetEvent().GetOffset() + 1
					if !yield(response.GetEvent(), nil) {
						return
					}
				}
			}
			if err := tries.failed(ctx, err); err != nil {
				yield(nil, err)
				return
			}
		}
	}
}

// Result waits for the result, or for the job's [Error]. If the context ends first, the job goes on.
func (j *Job) Result(ctx context.Context) (*typev1.Result, error) {
	request := &longrunningpb.WaitOperationRequest{Name: j.Name, Timeout: durationpb.New(longestWait)}
	for {
		operation, err := j.client.operations.WaitOperation(ctx, request)
		switch {
		case err != nil:
			return nil, err
		case operation.GetError() != nil:
			return nil, fromStatus(status.FromProto(operation.GetError()))
		case operation.GetDone():
			return opened(operation.GetResponse(), &typev1.Result{})
		}
	}
}

// Problem returns the problem that the job was given.
func (j *Job) Problem(ctx context.Context) (*typev1.Problem, error) {
	response, err := j.client.coordinator.GetProblem(ctx, &coordinatorv1.GetProblemRequest{Name: j.Name})
	return response.GetProblem(), err
}

// Cancel stops the job, unless it has ended.
func (j *Job) Cancel(ctx context.Context) error {
	_, err := j.client.operations.CancelOperation(ctx, &longrunningpb.CancelOperationRequest{Name: j.Name})
	return err
}

// Delete stops the job, and removes it and its result from the server.
func (j *Job) Delete(ctx context.Context) error {
	_, err := j.client.operations.DeleteOperation(ctx, &longrunningpb.DeleteOperationRequest{Name: j.Name})
	return err
}
