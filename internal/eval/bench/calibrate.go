package bench

import (
	"github.com/faas-neptune/faas-neptune/internal/eval"
	"github.com/faas-neptune/faas-neptune/internal/eval/calibrate"
)

// Calibrate returns, by name, the requests for primes and infer that cost on this
// machine what the functions say. Do it once, so that every policy gets the same.
func Calibrate(functions []eval.Function) (map[string]string, error) {
	paths := map[string]string{}
	for _, f := range functions {
		switch f.Spec.Image {
		case eval.PrimesImage:
			paths[f.ID.Name] = calibrate.Primes(f.Cost)
		case eval.InferImage:
			query, err := calibrate.Infer(f.Cost)
			if err != nil {
				return nil, err
			}
			paths[f.ID.Name] = query
		}
	}
	return paths, nil
}
