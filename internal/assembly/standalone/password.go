package standalone

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

const (
	// User is the name to log in with.
	User = "admin"
	// PasswordFile is the file in the data directory that holds the password.
	PasswordFile = "basic-auth-password"
)

// ensurePassword reads the password, after generating it if there is none.
func ensurePassword(dir string) (string, error) {
	path := filepath.Join(dir, PasswordFile)
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		password := rand.Text()
		if err := writeWhole(path, password); err != nil {
			return "", fmt.Errorf("saving the password: %w", err)
		}
		return password, nil
	}
	if err != nil {
		return "", fmt.Errorf("reading the password: %w", err)
	}
	password := strings.TrimSpace(string(data))
	if password == "" {
		return "", fmt.Errorf("%s is empty: put a password in it, or delete it to have one generated", path)
	}
	return password, nil
}

// writeWhole leaves either the whole text at path, or nothing.
func writeWhole(path, text string) error {
	file, err := os.CreateTemp(filepath.Dir(path), ".new-*")
	if err != nil {
		return err
	}
	defer os.Remove(file.Name())
	_, err = file.WriteString(text)
	if err := errors.Join(err, file.Sync(), file.Close()); err != nil {
		return err
	}
	return os.Rename(file.Name(), path)
}
