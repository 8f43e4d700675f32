// Conformance runs the scenario of tests/conformance/scenario.py, which explains it. It reads a setting
// and prints what it saw.
package main

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"errors"
	"os"
	"strings"
	"time"

	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"

	"modtop"
	"modtop/gen/typev1"
)

type seen = map[string]any

var ctx = context.Background()

var setting struct {
	Servers                     map[string]string
	Problems                    map[string]json.RawMessage
	Arrays                      []json.RawMessage
	Addresses                   []string
	Token, CA, Certificate, Key string
	ArchiveToken                string `json:"archive_token"`
	OtherCA                     string `json:"other_ca"`
}

func main() {
	check(json.NewDecoder(os.Stdin).Decode(&setting))
	check(json.NewEncoder(os.Stdout).Encode(seen{
		"solving":    solving(),
		"mistakes":   mistakes(),
		"listing":    listing(),
		"cancelling": cancelling(),
		"access":     access(),
		"arrays":     arrays(),
		"misuse":     misuse(),
	}))
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

func problem(name string) *typev1.Problem {
	message := &typev1.Problem{}
	check(protojson.Unmarshal(setting.Problems[name], message))
	return message
}

func connect(server string, options modtop.Options) *modtop.Client {
	return must(modtop.NewClient(setting.Servers[server], &options))
}

func failure(_ any, err error) seen {
	failed, ok := errors.AsType[*modtop.Error](err)
	if !ok || !errors.Is(err, failed.Reason) {
		check(err)
		return nil
	}
	fields := []string{}
	for _, violation := range failed.Violations {
		fields = append(fields, violation.Field)
	}
	return seen{
		"code":    failed.Code,
		"reason":  failed.Reason,
		"message": failed.Message,
		"fields":  fields,
		"delay":   failed.RetryDelay.Seconds(),
	}
}

func events(job *modtop.Job, offset uint64) (watched [][]any, _ error) {
	for event, err := range job.Events(ctx, offset) {
		if err != nil {
			return nil, err
		}
		watched = append(watched, []any{event.Offset, event.Message})
	}
	return watched, nil
}

func labels(client *modtop.Client, filter modtop.Filter) []string {
	found := []string{}
	for job, err := range client.Jobs(ctx, filter) {
		found = append(found, must(job, err).Metadata.DisplayName)
	}
	return found
}

func solving() seen {
	client := connect("cutting", modtop.Options{Token: setting.Token})
	must(client.Status(ctx))
	job := must(client.Submit(ctx, problem("small"), &modtop.SubmitOptions{DisplayName: "small"}))
	watched := must(events(job, 0))
	result := must(job.Result(ctx))
	var densities []seen
	for _, module := range result.GetModularContinuum().GetModules() {
		densities = append(densities, listed(module.Densities))
	}
	fetched := must(client.Job(ctx, strings.TrimPrefix(job.Name, "operations/")))
	return seen{
		"events":       watched,
		"later_events": must(events(job, 5)),
		"objective":    result.GetObjective(),
		"densities":    densities,
		"fetched":      []any{fetched.Done, fetched.Metadata.State, fetched.Metadata.Kind},
		"same_problem": proto.Equal(must(job.Problem(ctx)), problem("small")),
		"jobs":         labels(client, modtop.AllJobs),
	}
}

func mistakes() seen {
	client, once := connect("plain", modtop.Options{Token: setting.Token}), &modtop.SubmitOptions{RequestID: "once"}
	job := must(client.Submit(ctx, problem("off_the_mesh"), once))
	return seen{
		"same_job":           must(client.Submit(ctx, problem("off_the_mesh"), once)).Name == job.Name,
		"reused_id":          failure(client.Submit(ctx, problem("small"), once)),
		"out_of_range":       failure(client.Submit(ctx, problem("out_of_range"), nil)),
		"sizes":              must(client.Validate(ctx, problem("small"))).Sizes,
		"invalid":            failure(client.Validate(ctx, problem("off_the_mesh"))),
		"too_large":          failure(client.Validate(ctx, problem("huge"))),
		"failed_job":         failure(job.Result(ctx)),
		"deleted":            failure(nil, job.Delete(ctx)),
		"not_found":          failure(client.Job(ctx, job.Name)),
		"not_found_watching": failure(events(job, 0)),
	}
}

func listing() seen {
	client := connect("plain", modtop.Options{Token: setting.ArchiveToken})
	return seen{
		"all":        labels(client, modtop.AllJobs),
		"done":       labels(client, modtop.FinishedJobs),
		"unfinished": labels(client, modtop.UnfinishedJobs),
	}
}

func secured(ca string, patience time.Duration) *modtop.Client {
	config := &tls.Config{
		RootCAs:      x509.NewCertPool(),
		Certificates: []tls.Certificate{must(tls.LoadX509KeyPair(setting.Certificate, setting.Key))},
		ServerName:   "coordinator",
	}
	config.RootCAs.AppendCertsFromPEM(must(os.ReadFile(ca)))
	return connect("secure", modtop.Options{Token: setting.Token, TLS: config, Patience: patience})
}

func cancelling() seen {
	client := secured(setting.CA, 0)
	job := must(client.Submit(ctx, problem("endless"), nil))
	for _, err := range job.Events(ctx, 0) {
		check(err)
		break
	}
	brief, stop := context.WithTimeout(ctx, 50*time.Millisecond)
	defer stop()
	_, err := job.Result(brief)
	return seen{
		"timed_out": errors.Is(err, context.DeadlineExceeded),
		"running":   must(client.Status(ctx)).RunningJobs,
		"busy":      failure(client.Submit(ctx, problem("small"), nil)),
		"cancel":    failure(nil, job.Cancel(ctx)),
		"cancelled": failure(job.Result(ctx)),
		"state":     must(client.Job(ctx, job.Name)).Metadata.State,
	}
}

func access() seen {
	var addresses []seen
	for _, address := range setting.Addresses {
		addresses = append(addresses, failure(modtop.NewClient(address, &modtop.Options{Token: setting.Token})))
	}
	return seen{
		"no_token":           failure(connect("plain", modtop.Options{}).Status(ctx)),
		"wrong_token":        failure(connect("plain", modtop.Options{Token: "wrong"}).Status(ctx)),
		"unprintable_token":  failure(modtop.NewClient(setting.Servers["plain"], &modtop.Options{Token: "a\nb"})),
		"other_authority":    failure(secured(setting.OtherCA, -1).Status(ctx)),
		"public_authorities": failure(connect("https", modtop.Options{Token: setting.Token, Patience: -1}).Status(ctx)),
		"nobody_there":       failure(connect("absent", modtop.Options{Patience: 300 * time.Millisecond}).Status(ctx)),
		"addresses":          addresses,
	}
}

// misuse gives the messages for mistakes that have no twin in Python.
func misuse() []string {
	client := connect("plain", modtop.Options{Token: setting.Token})
	must(client.Status(ctx))
	check(client.Close())
	_, closed := client.Status(ctx)
	_, misshapen := modtop.Pack([]int32{1, 2, 3}, 2, 2)
	_, _, inexact := modtop.Unpack[int32](must(modtop.Pack([]float64{1, 2.5})))
	return []string{closed.Error(), misshapen.Error(), inexact.Error()}
}

func listed(array *typev1.Array) seen {
	values, shape, err := modtop.Unpack[float64](array)
	if err != nil {
		return nil
	}
	return seen{"shape": shape, "values": values}
}

func packed[T modtop.Entry](shape ...int) json.RawMessage {
	return must(protojson.Marshal(must(modtop.Pack([]T{0, 1, 2, 3, 4, 200}, shape...))))
}

func arrays() seen {
	var decoded []seen
	for _, text := range setting.Arrays {
		array := &typev1.Array{}
		check(protojson.Unmarshal(text, array))
		decoded = append(decoded, listed(array))
	}
	return seen{"decoded": decoded, "encoded": []json.RawMessage{
		packed[float64](2, 3), packed[float32](2, 3), packed[int64](2, 3), packed[int32](2, 3), packed[uint8](2, 3),
		packed[float64](),
	}}
}
