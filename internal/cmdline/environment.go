package cmdline

import (
	"os"
	"strings"

	"github.com/spf13/pflag"
)

const environmentAnnotation = "environment"

// FromEnvironment gives flags a TENANTRY_… variable each.
func FromEnvironment(flags *pflag.FlagSet, names ...string) {
	for _, name := range names {
		variable := "TENANTRY_" + strings.ToUpper(strings.ReplaceAll(name, "-", "_"))
		flag := flags.Lookup(name)
		flag.Annotations = map[string][]string{environmentAnnotation: {variable}}
		flag.Usage += " [$" + variable + "]"
	}
}

func variableOf(flag *pflag.Flag) (name, value string) {
	if names := flag.Annotations[environmentAnnotation]; len(names) > 0 {
		return names[0], strings.TrimSpace(os.Getenv(names[0]))
	}
	return "", ""
}

// ReadEnvironment fills in the flags that were left out. They do not count as changed.
func ReadEnvironment(flags *pflag.FlagSet) (err error) {
	flags.VisitAll(func(flag *pflag.Flag) {
		if variable, value := variableOf(flag); value != "" && !flag.Changed && flag.Value.Set(value) != nil {
			err = Usagef("%s=%q is not a valid %s", variable, value, flag.Value.Type())
		}
	})
	return err
}

// IsGiven reports whether a flag or its variable is set.
func IsGiven(flags *pflag.FlagSet, name string) bool {
	_, value := variableOf(flags.Lookup(name))
	return value != "" || flags.Changed(name)
}
