package local

import (
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/openfaas/faas-provider/logs"
)

// lastLines is how much of a crashed task's output is looked at: a long stack trace.
const lastLines = 200

// outputSince returns the end of what an instance has printed since a time.
func outputSince(in *instance, since time.Time) string {
	var output strings.Builder
	for message := range in.book.Read(in.killing, in.function.ID, logs.Request{Instance: in.id, Since: &since, Tail: lastLines}) {
		output.WriteString(message.Text + "\n")
	}
	return output.String()
}

var (
	// addressInUse is a line that tells of EADDRINUSE, in the words of glibc, musl,
	// Go, Node.js, Python and Java.
	addressInUse = regexp.MustCompile(`(?im)^.*(address (already )?in use|EADDRINUSE).*$`)
	portNumber   = regexp.MustCompile(`(?i)(?:\S:|port:? |', )(\d{2,5})\b`)
)

// portsInUse reports whether a task's output says that it could not bind a port,
// and returns the numbers there that may be that port.
func portsInUse(output string) (ports []int, found bool) {
	lines := addressInUse.FindAllString(output, -1)
	for _, match := range portNumber.FindAllStringSubmatch(strings.Join(lines, "\n"), -1) {
		port, _ := strconv.Atoi(match[1])
		ports = append(ports, port)
	}
	// Lower numbers are minutes and seconds, or need root.
	const lowest = 80
	return slices.DeleteFunc(ports, func(port int) bool { return port < lowest }), len(lines) > 0
}
