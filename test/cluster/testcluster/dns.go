//go:build cluster && linux

package main

import (
	"net"
	"net/netip"
	"strings"

	"golang.org/x/net/dns/dnsmessage"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/fields"
	"k8s.io/client-go/kubernetes"
	"k8s.io/client-go/tools/cache"

	"github.com/faas-neptune/faas-neptune/test/cluster/internal/site"
)

// startDNS stands in for CoreDNS. It knows the cluster addresses of Services,
// and nothing else. Like CoreDNS, it still does while the API server is away.
func startDNS(client *kubernetes.Clientset) error {
	socket, err := net.ListenPacket("udp", site.IP+":53")
	if err != nil {
		return err
	}
	services, informer := cache.NewInformerWithOptions(cache.InformerOptions{
		ListerWatcher: cache.NewListWatchFromClient(client.CoreV1().RESTClient(), "services", "", fields.Everything()),
		ObjectType:    &corev1.Service{},
		Handler:       cache.ResourceEventHandlerFuncs{},
	})
	go informer.Run(nil)
	go func() {
		buf := make([]byte, 4096)
		for {
			n, asker, err := socket.ReadFrom(buf)
			var query dnsmessage.Message
			if err != nil || query.Unpack(buf[:n]) != nil || len(query.Questions) != 1 {
				continue
			}
			if reply, err := answer(query, services).Pack(); err == nil {
				_, _ = socket.WriteTo(reply, asker) // the asker tries again
			}
		}
	}()
	return nil
}

func answer(query dnsmessage.Message, services cache.Store) *dnsmessage.Message {
	question := query.Questions[0]
	reply := &dnsmessage.Message{
		Header:    dnsmessage.Header{ID: query.ID, Response: true, Authoritative: true, RecursionAvailable: true},
		Questions: query.Questions,
	}
	name, namespace, _ := strings.Cut(strings.TrimSuffix(question.Name.String(), ".svc.cluster.local."), ".")
	found, _, _ := services.GetByKey(namespace + "/" + name)
	service, exists := found.(*corev1.Service)
	if !exists {
		reply.RCode = dnsmessage.RCodeNameError
	} else if addr, err := netip.ParseAddr(service.Spec.ClusterIP); err == nil && question.Type == dnsmessage.TypeA {
		reply.Answers = []dnsmessage.Resource{{
			Header: dnsmessage.ResourceHeader{Name: question.Name, Class: dnsmessage.ClassINET, TTL: 5},
			Body:   &dnsmessage.AResource{A: addr.As4()},
		}}
	}
	return reply
}
