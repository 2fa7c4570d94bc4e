# Needs two Secrets: pdvg-tls (tls.crt and tls.key, for the name "pdvg") and pdvg-token (token).
apiVersion: apps/v1
kind: Deployment
metadata:
  name: pdvg
  labels:
    app.kubernetes.io/name: pdvg
spec:
  # The autoscaler sets the number of replicas.
  selector:
    matchLabels:
      app.kubernetes.io/name: pdvg
  strategy:
    rollingUpdate:
      maxUnavailable: 0
      maxSurge: 1
  minReadySeconds: 10
  template:
    metadata:
      labels:
        app.kubernetes.io/name: pdvg
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "9464"
    spec:
      automountServiceAccountToken: false
      # The Service's own variables would begin with PDVG_ too.
      enableServiceLinks: false
      # Longer than PDVG_GRACE_PERIOD.
      terminationGracePeriodSeconds: 70
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile:
          type: RuntimeDefault
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: pdvg
      containers:
        - name: pdvg
          image: pdvg:0.1.0
          env:
            - name: PDVG_TLS_CERT
              value: /etc/pdvg/tls/tls.crt
            - name: PDVG_TLS_KEY
              value: /etc/pdvg/tls/tls.key
            - name: PDVG_TOKEN_FILE
              value: /etc/pdvg/token/token
            - name: PDVG_GRACE_PERIOD
              value: "60"
            # A call that has waited this long is better off on another replica.
            - name: PDVG_MAX_QUEUE_SECONDS
              value: "10"
            # Clients look the name up again when they reconnect, and so find new replicas.
            - name: PDVG_MAX_CONNECTION_AGE
              value: "120"
          ports:
            - name: grpc
              containerPort: 50051
            - name: health
              containerPort: 50052
            - name: metrics
              containerPort: 9464
          # The kubelet's gRPC probes speak no TLS, so they use the port that serves health alone.
          startupProbe:
            grpc:
              port: 50052
            periodSeconds: 2
            failureThreshold: 90
          readinessProbe:
            grpc:
              port: 50052
            periodSeconds: 5
            timeoutSeconds: 2
          livenessProbe:
            grpc:
              port: 50052
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          resources:
            requests:
              cpu: "2"
              memory: 1Gi
            limits:
              # The server starts one worker for each of these CPUs.
              cpu: "2"
              # And takes this as its memory budget.
              memory: 4Gi
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - name: tmp
              mountPath: /tmp
            - name: tls
              mountPath: /etc/pdvg/tls
              readOnly: true
            - name: token
              mountPath: /etc/pdvg/token
              readOnly: true
      volumes:
        - name: tmp
          emptyDir:
            sizeLimit: 256Mi
        - name: tls
          secret:
            secretName: pdvg-tls
        - name: token
          secret:
            secretName: pdvg-token
