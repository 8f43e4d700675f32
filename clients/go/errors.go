package modtop

import (
	"time"

	"google.golang.org/genproto/googleapis/rpc/errdetails"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// A Reason is the kind of an [Error]. Test for one with errors.Is. Later releases may add others.
type Reason string

const (
	ErrInvalidInput     Reason = "INVALID_INPUT"     // The request has the mistakes in Violations.
	ErrTooLarge         Reason = "TOO_LARGE"         // The problem is past a limit of size or memory.
	ErrBusy             Reason = "BUSY"              // The queue is full. Try again after RetryDelay.
	ErrNotFound         Reason = "NOT_FOUND"         // There is no such job.
	ErrCancelled        Reason = "CANCELLED"         // The job was cancelled, or the client closed.
	ErrDeadlineExceeded Reason = "DEADLINE_EXCEEDED" // A timeout other than the context's ran out.
	ErrUnauthenticated  Reason = "UNAUTHENTICATED"   // The server wants a valid token.
	ErrUnavailable      Reason = "UNAVAILABLE"       // A server cannot be reached.
	ErrWorkerCrashed    Reason = "WORKER_CRASHED"    // The solving process died, most often for lack of memory.
	ErrInternal         Reason = "INTERNAL"          // A fault in modtop.
)

func (r Reason) Error() string { return string(r) }

// An Error is why a call or a job failed. An answer, "infeasible" included, is never one. A call whose
// context ends returns the context's error instead.
type Error struct {
	Code       codes.Code
	Reason     Reason
	Message    string
	Violations []Violation   // at least one with ErrInvalidInput
	RetryDelay time.Duration // with ErrBusy
}

// A Violation is one mistake in a request.
type Violation struct {
	Field       string // a path such as "problem.modular_truss.structures[0].columns", or empty
	Description string
}

func (e *Error) Error() string { return e.Message }

// Unwrap returns the Reason.
func (e *Error) Unwrap() error { return e.Reason }

// What a code stands for when the error comes from gRPC itself, which gives no reason.
var reasons = map[codes.Code]Reason{
	codes.InvalidArgument:   ErrInvalidInput,
	codes.ResourceExhausted: ErrTooLarge,
	codes.NotFound:          ErrNotFound,
	codes.Canceled:          ErrCancelled,
	codes.DeadlineExceeded:  ErrDeadlineExceeded,
	codes.Unauthenticated:   ErrUnauthenticated,
	codes.Unavailable:       ErrUnavailable,
	codes.Aborted:           ErrWorkerCrashed,
}

func fromStatus(s *status.Status) *Error {
	err := &Error{Code: s.Code(), Reason: ErrInternal, Message: s.Message()}
	if reason, known := reasons[s.Code()]; known {
		err.Reason = reason
	}
	for _, detail := range s.Details() {
		switch detail := detail.(type) {
		case *errdetails.ErrorInfo:
			if detail.GetDomain() == "modtop" {
				err.Reason = Reason(detail.GetReason())
			}
		case *errdetails.BadRequest:
			for _, each := range detail.GetFieldViolations() {
				err.Violations = append(err.Violations, Violation{each.GetField(), each.GetDescription()})
			}
		case *errdetails.RetryInfo:
			err.RetryDelay = detail.GetRetryDelay().AsDuration()
		}
	}
	if err.Reason == ErrInvalidInput && err.Violations == nil {
		err.Violations = []Violation{{Description: err.Message}}
	}
	return err
}

func invalid(field, description string) *Error {
	return &Error{
		Code:       codes.InvalidArgument,
		Reason:     ErrInvalidInput,
		Message:    field + ": " + description,
		Violations: []Violation{{field, description}},
	}
}
