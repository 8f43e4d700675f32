// Cantilever designs the two modules of a cantilever, and prints them. Start "modtop up" first, or set
// MODTOP_SERVER.
package main

import (
	"cmp"
	"context"
	"fmt"
	"log"
	"os"
	"slices"

	"modtop"
	"modtop/gen/typev1"
)

var cantilever = &typev1.ContinuumStructure{
	Columns: 3,
	Rows:    2,
	Supports: []*typev1.Support{{
		Between: []*typev1.Point{{Coordinates: []float64{0, 0}}, {Coordinates: []float64{0, 2}}},
		Fix:     []typev1.Freedom{typev1.Freedom_FREEDOM_X, typev1.Freedom_FREEDOM_Y},
	}},
	LoadCases: []*typev1.LoadCase{{Loads: []*typev1.Load{{At: []float64{3, 1}, Force: []float64{0, -1}}}}},
	Plan:      []*typev1.IndexRow{{Values: []int32{0, 0, 0}}, {Values: []int32{1, 1, 1}}},
}

var problem = &typev1.Problem{Kind: &typev1.Problem_ModularContinuum{
	ModularContinuum: &typev1.ModularContinuumProblem{
		ModuleSize:      1,
		ElementsPerSide: 10,
		Material:        &typev1.Material{YoungsModulus: new(1.0)},
		VolumeFraction:  0.5,
		Simp:            &typev1.SimpSettings{FilterRadius: new(1.5), MaxIterations: new(uint32(30))},
		Structures:      []*typev1.ContinuumStructure{cantilever},
	},
}}

func main() {
	if err := run(context.Background()); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context) error {
	address := cmp.Or(os.Getenv("MODTOP_SERVER"), modtop.DefaultAddress)
	client, err := modtop.NewClient(address, &modtop.Options{Token: os.Getenv("MODTOP_TOKEN")})
	if err != nil {
		return err
	}
	defer client.Close()

	job, err := client.Submit(ctx, problem, nil)
	if err != nil {
		return err
	}
	for event, err := range job.Events(ctx, 0) {
		if err != nil {
			return err
		}
		log.Println(event.Stage, event.Message)
	}
	result, err := job.Result(ctx)
	if err != nil {
		return err
	}
	fmt.Printf("compliance %.2f\n", result.GetObjective())
	for _, module := range result.GetModularContinuum().GetModules() {
		densities, shape, err := modtop.Unpack[float64](module.Densities)
		if err != nil {
			return err
		}
		draw(densities, shape[1])
	}
	return nil
}

func draw(densities []float64, columns int) {
	fmt.Println()
	for row := range slices.Chunk(densities, columns) {
		for _, density := range row {
			if density > 0.5 {
				fmt.Print("##")
			} else {
				fmt.Print("..")
			}
		}
		fmt.Println()
	}
}
