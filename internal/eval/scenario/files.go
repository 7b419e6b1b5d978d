package scenario

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/faas-neptune/faas-neptune/internal/leaf/charset"
)

// ReadTrace reads a file with one request rate a line, for one second each.
// Blank lines, and those that start with "#", are skipped.
func ReadTrace(path string) ([]float64, error) {
	var rates []float64
	err := eachLine(path, func(line string) error {
		rate, ok := parseAmount(line)
		if !ok {
			return fmt.Errorf("%.40q: use one request rate a line, such as 157", line)
		}
		rates = append(rates, rate)
		return nil
	})
	if err == nil && (len(rates) == 0 || slices.Max(rates) == 0) {
		return nil, fmt.Errorf("%s has no requests: use one request rate a line, such as 157", path)
	}
	return rates, err
}

// Regions are places with measured round trips between them.
type Regions struct {
	Names []string
	rtt   [][]time.Duration
}

func (r Regions) between(a, b int) time.Duration { return (r.rtt[a][b] + r.rtt[b][a]) / 2 }

// ReadRegions reads the mean round trips between the named regions. The folder
// has a file REGION.dat for each, with lines of "min/avg/max/deviation:region" in ms.
func ReadRegions(dir string, names []string) (Regions, error) {
	if len(names) == 0 || len(names) > 26 {
		return Regions{}, fmt.Errorf("%d regions: use 1 to 26, such as eu-west-1,us-east-1", len(names))
	}
	regions := Regions{Names: names}
	for _, from := range names {
		path, means := filepath.Join(dir, from+".dat"), map[string]time.Duration{}
		err := eachLine(path, func(line string) error {
			figures, to, _ := strings.Cut(line, ":")
			if fields := strings.Split(figures, "/"); len(fields) == 4 {
				if mean, ok := parseAmount(fields[1]); ok {
					means[to] = time.Duration(mean * float64(time.Millisecond))
					return nil
				}
			}
			return fmt.Errorf("%.40q: use min/avg/max/deviation:region, such as 10.1/10.5/12.0/0.3:eu-west-2", line)
		})
		if err != nil {
			return Regions{}, err
		}
		row := make([]time.Duration, len(names))
		for i, to := range names {
			mean, found := means[to]
			if !found && to != from {
				return Regions{}, fmt.Errorf("%s has no line for %s", path, to)
			}
			row[i] = mean
		}
		regions.rtt = append(regions.rtt, row)
	}
	return regions, nil
}

// parseAmount refuses NaN and infinity along with negative numbers.
func parseAmount(text string) (float64, bool) {
	amount, err := strconv.ParseFloat(text, 64)
	return amount, err == nil && amount >= 0 && amount < 1e9
}

func eachLine(path string, read func(line string) error) error {
	data, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	if data, err = charset.Decode(data); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	for i, line := range strings.Split(string(data), "\n") {
		if line = strings.TrimSpace(line); line == "" || line[0] == '#' {
			continue
		}
		if err := read(line); err != nil {
			return fmt.Errorf("%s:%d: %w", path, i+1, err)
		}
	}
	return nil
}
