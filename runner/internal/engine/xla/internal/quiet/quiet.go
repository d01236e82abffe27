// Package quiet silences the logs of GoMLX and go-xla, whose failures come back
// as errors as well. RUNNER_DEBUG=1 keeps them.
//
// It is a package of its own so that it is initialized before go-xla, which logs
// from its init function where there is no home folder or no /etc/ld.so.conf.
package quiet

import (
	"os"

	"github.com/go-logr/logr"
	"k8s.io/klog/v2"
)

func init() {
	if os.Getenv("RUNNER_DEBUG") == "" {
		klog.SetLogger(logr.Discard())
	}
}
