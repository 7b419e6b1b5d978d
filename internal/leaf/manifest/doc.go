// Package manifest reads the files that people write: stack.yml and topologies.
//
// A file gives the same result however it was saved: with a byte-order mark,
// in UTF-16, with any line ending, with quoted or bare values, with anchors.
// ${VAR} and ${VAR:-default} are filled in from the environment. A file with
// mistakes gives no result, and one error for each that names the file, the
// line, the field and a valid form.
package manifest
