package metrics

import (
	"net/http"
	"runtime"
	"runtime/pprof"
	"time"
)

const profileTime = 5 * time.Second

// ServeProfile serves the profile that the path names: "profile" for the processor's, or one like "heap".
// Importing net/http/pprof would add its routes to every program that embeds a node.
func ServeProfile(w http.ResponseWriter, r *http.Request) {
	var err error
	switch name := r.PathValue("name"); {
	case pprof.Lookup(name) != nil:
		if r.URL.Query().Get("gc") == "1" { // A heap profile is of the last collection.
			runtime.GC()
		}
		err = pprof.Lookup(name).WriteTo(w, 0)
	case name != "profile":
		http.NotFound(w, r)
	default:
		if err = pprof.StartCPUProfile(w); err == nil {
			time.Sleep(profileTime)
			pprof.StopCPUProfile()
		}
	}
	if err != nil {
		http.Error(w, err.Error(), http.StatusConflict)
	}
}
